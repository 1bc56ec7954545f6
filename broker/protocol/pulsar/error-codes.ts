import { asGemingaError, type ErrorCode, GemingaError } from '../../platform/errors.ts';
import type { ServerError } from './structures.ts';

/** Clients decide from the wire code whether to retry. Where two share one, the first is what it reads as. */
const wireCodes: Partial<Record<ErrorCode, ServerError>> = {
  NotAllowed: 'NotAllowedError',
  Unsupported: 'NotAllowedError',
  InvalidArgument: 'NotAllowedError',
  AlreadyExists: 'NotAllowedError',
  MalformedFrame: 'NotAllowedError',
  InvalidTopicName: 'InvalidTopicName',
  Unauthenticated: 'AuthenticationError',
  Forbidden: 'AuthorizationError',
  ChecksumMismatch: 'ChecksumError',
  TopicNotFound: 'TopicNotFound',
  NotFound: 'TopicNotFound',
  SubscriptionNotFound: 'SubscriptionNotFound',
  ConsumerNotFound: 'ConsumerNotFound',
  ConsumerBusy: 'ConsumerBusy',
  ConsumerAssign: 'ConsumerAssignError',
  ProducerBusy: 'ProducerBusy',
  ProducerFenced: 'ProducerFenced',
  TopicTerminated: 'TopicTerminatedError',
  IncompatibleSchema: 'IncompatibleSchema',
  InvalidSchema: 'IncompatibleSchema',
  BacklogQuotaHold: 'ProducerBlockedQuotaExceededError',
  BacklogQuotaExceeded: 'ProducerBlockedQuotaExceededException',
  TransactionNotFound: 'TransactionNotFound',
  TransactionNotOpen: 'InvalidTxnStatus',
  TransactionConflict: 'TransactionConflict',
  CoordinatorNotFound: 'TransactionCoordinatorNotFound',
  TooManyRequests: 'TooManyRequests',
  NotReady: 'ServiceNotReady',
  Closed: 'ServiceNotReady',
  ConnectionFailed: 'ServiceNotReady',
  Timeout: 'ServiceNotReady',
  LedgerFenced: 'ServiceNotReady',
  VersionConflict: 'ServiceNotReady',
  MetadataUnavailable: 'MetadataError',
  SubscriptionBusy: 'MetadataError',
  StorageFailed: 'PersistenceError',
  NotEnoughBookies: 'PersistenceError',
  DataDamaged: 'PersistenceError',
  NewerFormat: 'PersistenceError',
};

export function toWireError(cause: unknown): { error: ServerError; message: string } {
  const { code, message } = asGemingaError(cause);
  return { error: wireCodes[code] ?? 'UnknownError', message };
}

export function fromWireError(error: ServerError = 'UnknownError', message: string = error): GemingaError {
  const code = Object.entries(wireCodes).find(([, wireCode]) => wireCode === error)?.[0];
  return code === undefined
    ? new GemingaError('Internal', `${error}: ${message}`, { retryable: error === 'UnknownError' })
    : new GemingaError(code as ErrorCode, message);
}
