package main

import (
	"context"
	"log"
	"sync"
	"time"

	"github.com/apache/pulsar-client-go/pulsar"
	"github.com/apache/pulsar-client-go/pulsar/crypto"
)

type producerFields struct {
	BatchSize     uint
	BatchByKey    bool
	Compression   string
	SendTimeoutMs int
	AccessMode    string
	Chunking      bool
	Murmur3       bool
	Messages      []struct {
		Payload     []byte
		Key         string
		Properties  map[string]string
		EventTime   int64
		OrderingKey string
		SequenceID  *int64
		DeliverAtMs int64
	}
}

type keyFiles struct{ PublicKeyPath, PrivateKeyPath string }

func (files *keyFiles) reader() crypto.KeyReader {
	return crypto.NewFileKeyReader(files.PublicKeyPath, files.PrivateKeyPath)
}

var accessModes = map[string]pulsar.ProducerAccessMode{
	"Exclusive":        pulsar.ProducerAccessModeExclusive,
	"WaitForExclusive": pulsar.ProducerAccessModeWaitForExclusive,
}

var compressions = map[string]pulsar.CompressionType{
	"LZ4":    pulsar.LZ4,
	"ZLIB":   pulsar.ZLib,
	"ZSTD":   pulsar.ZSTD,
	"SNAPPY": pulsar.SNAPPY,
}

func createProducer(r request) (any, error) {
	options := pulsar.ProducerOptions{
		Topic:                   r.Topic,
		Name:                    r.Name,
		CompressionType:         compressions[r.Compression],
		SendTimeout:             time.Duration(r.SendTimeoutMs) * time.Millisecond,
		DisableBatching:         r.BatchSize == 0,
		BatchingMaxMessages:     r.BatchSize,
		BatchingMaxPublishDelay: time.Minute,
		ProducerAccessMode:      accessModes[r.AccessMode],
		EnableChunking:          r.Chunking,
	}
	if r.Keys != nil {
		options.Encryption = &pulsar.ProducerEncryptionInfo{KeyReader: r.Keys.reader(), Keys: []string{"key"}}
	}
	if r.Murmur3 {
		options.HashingScheme = pulsar.Murmur3_32Hash
	}
	if r.BatchByKey {
		options.BatcherBuilderType = pulsar.KeyBasedBatchBuilder
	}
	producer, err := object[pulsar.Client](r.Target).CreateProducer(options)
	return keep(producer), err
}

func send(r request) []map[string]any {
	producer := object[pulsar.Producer](r.Target)
	outcomes := make([]map[string]any, len(r.Messages))
	var pending sync.WaitGroup
	pending.Add(len(r.Messages))
	for index, fields := range r.Messages {
		message := &pulsar.ProducerMessage{
			Payload:     fields.Payload,
			Key:         fields.Key,
			Properties:  fields.Properties,
			OrderingKey: fields.OrderingKey,
			SequenceID:  fields.SequenceID,
			Transaction: transactionOf(r),
		}
		if fields.DeliverAtMs != 0 {
			message.DeliverAt = time.UnixMilli(fields.DeliverAtMs)
		}
		if fields.EventTime != 0 {
			message.EventTime = time.UnixMilli(fields.EventTime)
		}
		producer.SendAsync(context.Background(), message, func(id pulsar.MessageID, _ *pulsar.ProducerMessage, err error) {
			defer pending.Done()
			if err != nil {
				outcomes[index] = map[string]any{"error": err.Error()}
			} else {
				outcomes[index] = map[string]any{"id": describeID(id)}
			}
		})
	}
	// A flush waits for as long as the broker is away, while each message has its own timeout.
	go func() {
		if err := producer.FlushWithCtx(context.Background()); err != nil {
			log.Print("flush failed: ", err)
		}
	}()
	pending.Wait()
	return outcomes
}
