// What clients say to a transaction coordinator, and what brokers say to each other about a transaction.

import {
  bool,
  enumeration,
  int64,
  message,
  optional,
  quantity,
  repeated,
  required,
  string,
  type ValueOf,
} from '../protobuf.ts';
import { serverError } from './structures.ts';

const aboutTransaction = {
  requestId: required(1, int64),
  transactionLeastBits: optional(2, int64),
  transactionMostBits: optional(3, int64),
};

export const coordinatorConnect = message('CoordinatorConnect', {
  requestId: required(1, int64),
  coordinatorId: optional(2, int64),
});

export const coordinatorConnectResponse = message('CoordinatorConnectResponse', {
  requestId: required(1, int64),
  error: optional(2, serverError),
  message: optional(3, string),
});

export const newTransaction = message('NewTransaction', {
  requestId: required(1, int64),
  /** Pulsar's schema calls it seconds, and every client sends milliseconds. */
  timeoutMs: optional(2, quantity),
  coordinatorId: optional(3, int64),
});

export const addPartitions = message('AddPartitions', {
  ...aboutTransaction,
  partitions: repeated(4, string),
});

export const addSubscriptions = message('AddSubscriptions', {
  ...aboutTransaction,
  subscriptions: repeated(
    4,
    message('Subscription', { topic: required(1, string), subscription: required(2, string) }),
  ),
});

export const endTransaction = message('EndTransaction', {
  ...aboutTransaction,
  action: optional(4, enumeration({ Commit: 0, Abort: 1 })),
});

/** The answer to each of those four. */
export const transactionResponse = message('TransactionResponse', {
  ...aboutTransaction,
  error: optional(4, serverError),
  message: optional(5, string),
});

const step = message('Step', {
  /** A coordinator sends the first three to a topic's owner, and that sends `Check` to the coordinator. */
  kind: required(1, enumeration({ Join: 0, Commit: 1, Abort: 2, Check: 3 })),
  /** Its owner takes the step. */
  topic: required(2, string),
  transactionId: required(3, string),
  /** With `Join`, the role that the transaction belongs to. */
  owner: optional(4, string),
});
export type TransactionStep = ValueOf<typeof step>;

/** Geminga's own, between brokers. It takes the place of Pulsar's END_TXN_ON_PARTITION and END_TXN_ON_SUBSCRIPTION. */
export const transactionStep = message('TransactionStep', {
  requestId: required(1, int64),
  peerKey: required(2, string),
  step: required(3, step),
});

export const transactionStepResponse = message('TransactionStepResponse', {
  requestId: required(1, int64),
  error: optional(2, serverError),
  message: optional(3, string),
  /** False once the transaction is over. */
  live: optional(4, bool),
});
