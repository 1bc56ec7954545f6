package main

import (
	"fmt"
	"time"

	"github.com/apache/pulsar-client-go/pulsar"
)

type transactionFields struct {
	Transactions bool
	Transaction  int64
}

func beginTransaction(r request) (any, error) {
	transaction, err := object[pulsar.Client](r.Target).NewTransaction(time.Duration(r.TimeoutMs) * time.Millisecond)
	return keep(transaction), err
}

// transactionOf is nil for a command that is in none.
func transactionOf(r request) pulsar.Transaction {
	if r.Transaction == 0 {
		return nil
	}
	return object[pulsar.Transaction](r.Transaction)
}

func transactionID(r request) string {
	id := object[pulsar.Transaction](r.Target).GetTxnID()
	return fmt.Sprintf("(%d,%d)", id.MostSigBits, id.LeastSigBits)
}

func ackWithin(r request) error {
	return forEachMessage(r, func(consumer pulsar.Consumer, message pulsar.Message) error {
		return consumer.AckWithTxn(message, transactionOf(r))
	})
}
