// Drives the official Go client. The commands are described in ../../harness/client.ts.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/apache/pulsar-client-go/pulsar"
)

// request holds the fields of all commands. A zero value keeps the client's default.
type request struct {
	ID      int64
	Command string
	Target  int64
	Topic   string
	Name    string
	Keys    *keyFiles

	ServiceURL              string
	OperationTimeoutSeconds int
	KeepAliveSeconds        int

	securityFields
	producerFields
	consumerFields
	schemaFields
	topicSetFields
	loadFields
	transactionFields
}

type answer struct {
	ID     int64  `json:"id"`
	Result any    `json:"result"`
	Error  string `json:"error,omitempty"`
}

// The clients, producers, consumers, readers and messages that tests refer to by number.
var (
	objects    sync.Map
	lastHandle atomic.Int64
)

func keep(value any) int64 {
	handle := lastHandle.Add(1)
	objects.Store(handle, value)
	return handle
}

func object[T any](handle int64) T {
	value, _ := objects.Load(handle)
	return value.(T)
}

func createClient(r request) (any, error) {
	client, err := pulsar.NewClient(secured(r, pulsar.ClientOptions{
		URL:               r.ServiceURL,
		OperationTimeout:  time.Duration(r.OperationTimeoutSeconds) * time.Second,
		KeepAliveInterval: time.Duration(r.KeepAliveSeconds) * time.Second,
		EnableTransaction: r.Transactions,
	}))
	return keep(client), err
}

func run(r request) (any, error) {
	switch r.Command {
	case "createClient":
		return createClient(r)
	case "partitions":
		return object[pulsar.Client](r.Target).TopicPartitions(r.Topic)
	case "createProducer":
		return createProducer(r)
	case "send":
		return send(r), nil
	case "subscribe":
		return subscribe(r)
	case "createReader":
		return createReader(r)
	case "receive":
		return receive(r)
	case "ack":
		return nil, forEachMessage(r, pulsar.Consumer.Ack)
	case "ackCumulative":
		return nil, forEachMessage(r, pulsar.Consumer.AckCumulative)
	case "nack":
		return nil, forEachMessage(r, nack)
	case "lastMessageId":
		return lastMessageID(r)
	case "hasMessageAvailable":
		return object[pulsar.Reader](r.Target).HasNext(), nil
	case "unsubscribe":
		return nil, unsubscribe(r)
	case "next":
		return next(r)
	case "reconsumeLater":
		return nil, reconsumeLater(r)
	case "activeChanges":
		return lastActiveChanges(r), nil
	case "seek":
		return nil, seek(r)
	case "sendLoad":
		return nil, sendLoad(r)
	case "receiveLoad":
		return nil, receiveLoad(r)
	case "lastSequenceId":
		return object[pulsar.Producer](r.Target).LastSequenceID(), nil
	case "createTableView":
		return createTableView(r)
	case "entries":
		return entries(r)
	case "createTypedProducer":
		return createTypedProducer(r)
	case "sendValue":
		return nil, sendValue(r)
	case "subscribeTyped":
		return subscribeTyped(r)
	case "receiveValue":
		return receiveValue(r)
	case "subscribeMany":
		return subscribeMany(r)
	case "beginTransaction":
		return beginTransaction(r)
	case "transactionId":
		return transactionID(r), nil
	case "ackWithin":
		return nil, ackWithin(r)
	case "commit":
		return nil, object[pulsar.Transaction](r.Target).Commit(context.Background())
	case "abort":
		return nil, object[pulsar.Transaction](r.Target).Abort(context.Background())
	case "close":
		object[interface{ Close() }](r.Target).Close()
		return nil, nil
	}
	return nil, fmt.Errorf("unknown command %s", r.Command)
}

func main() {
	requests := json.NewDecoder(os.Stdin)
	answers := json.NewEncoder(os.Stdout)
	var writing sync.Mutex
	for {
		var r request
		if err := requests.Decode(&r); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		go func() {
			result, err := run(r)
			a := answer{ID: r.ID, Result: result}
			if err != nil {
				a = answer{ID: r.ID, Error: err.Error()}
			}
			writing.Lock()
			defer writing.Unlock()
			if err := answers.Encode(a); err != nil {
				log.Fatal(err)
			}
		}()
	}
}
