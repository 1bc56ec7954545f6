import { type ErrorCode, GemingaError } from '../platform/errors.ts';

const statusByCode: Partial<Record<ErrorCode, number>> = {
  InvalidArgument: 400,
  Unauthenticated: 401,
  Forbidden: 403,
  NotFound: 404,
  TopicNotFound: 404,
  SubscriptionNotFound: 404,
  ConsumerNotFound: 404,
  TransactionNotFound: 404,
  NotAllowed: 405,
  TransactionNotOpen: 409,
  AlreadyExists: 409,
  VersionConflict: 409,
  IncompatibleSchema: 409,
  InvalidTopicName: 412,
  SubscriptionBusy: 412,
  TopicBusy: 412,
  TopicTerminated: 412,
  InvalidSchema: 422,
  TooManyRequests: 429,
  Unsupported: 501,
};

/** For where Pulsar's status is not the one that the kind of error usually has, and for another broker's refusal. */
export class HttpRefusal extends Error {
  readonly statusCode: number;

  constructor(statusCode: number, reason: string) {
    super(reason);
    this.statusCode = statusCode;
  }
}

export function statusOf(error: unknown): number {
  if (error instanceof GemingaError) return statusByCode[error.code] ?? (error.retryable ? 503 : 500);
  return (error as { statusCode?: number }).statusCode ?? 500;
}

/** Ports open before the part that serves them exists. Throws `NotReady` until it does. */
export function onceStarted<T>(part: T | undefined, role: 'broker' | 'bookie' | 'worker'): T {
  if (part === undefined) throw new GemingaError('NotReady', `The ${role} is starting`);
  return part;
}

/** For `catch`: gives errors with these codes the status that Pulsar has on this route. */
export function withStatus(statuses: Partial<Record<ErrorCode, number>>): (error: unknown) => never {
  return (error) => {
    const status = error instanceof GemingaError ? statuses[error.code] : undefined;
    throw status === undefined ? error : new HttpRefusal(status, (error as Error).message);
  };
}

/** For `catch`: lets a refusal with one of these statuses pass as nothing. */
export function ignoring(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!statuses.includes(statusOf(error))) throw error;
  };
}
