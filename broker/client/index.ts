// `geminga/client`. What is exported here is a promise to users; docs/client.md describes it.

export { type ErrorCode, GemingaError } from '../platform/errors.ts';
export type { KeyInfo } from '../plugins/key-reader.ts';
export type { Compression } from '../protocol/pulsar/compression.ts';
export type { AdminClientOptions } from './admin/admin-client.ts';
export { AdminError } from './admin/admin-error.ts';
export { Admin } from './admin/admin.ts';
export type { NamespacePolicies, TopicPolicies } from './admin/policies.ts';
export type * from './admin/types.ts';
export { Client } from './client.ts';
export type { Consumer } from './consumer.ts';
export {
  type DecryptionOptions,
  type EncryptionContext,
  type EncryptionOptions,
  keyFiles,
  type KeyReader,
} from './encryption/keys.ts';
export type { ConsumerInterceptor, ProducerInterceptor } from './interceptors.ts';
export { MessageId } from './message-id.ts';
export {
  type Message,
  type MessageRef,
  type OutgoingMessage,
  type OutgoingValue,
  UnreadableMessageError,
} from './message.ts';
export type {
  Abortable,
  AccessMode,
  Backoff,
  BatchingOptions,
  ClientOptions,
  ConsumerOptions,
  CustomRouting,
  DeadLetterOptions,
  HashingScheme,
  ProducerOptions,
  ReaderOptions,
  SubscriptionType,
  TableViewOptions,
} from './options.ts';
export type { Producer } from './producer.ts';
export type { Reader } from './reader.ts';
export { Schema } from './schema/index.ts';
export type { KeyValue } from './schema/key-value.ts';
export type { AvroDefinition, ProtobufCodec, ProtobufDescriptor } from './schema/records.ts';
export type { SchemaInfo } from './schema/schema.ts';
export type { OAuth2Options, SecurityOptions, TlsOptions } from './security.ts';
export type { TableListener, TableView } from './table-view.ts';
export type { TelemetryOptions } from './telemetry/options.ts';
export { traceContextOf } from './telemetry/tracing.ts';
export type { InTransaction, Transaction, TransactionOptions } from './transaction.ts';
