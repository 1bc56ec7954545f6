/** Every error code, and whether the same request may succeed later. */
const retryableByCode = {
  // The caller's input
  InvalidArgument: false,
  InvalidSetting: false,
  InvalidTopicName: false,
  InvalidSchema: false,
  MalformedFrame: false,
  FrameTooLarge: false,
  ChecksumMismatch: false,
  CryptoFailed: false,
  NotAllowed: false,
  Unsupported: false,
  Unauthenticated: false,
  Forbidden: false,
  // What exists and who holds it
  NotFound: false,
  AlreadyExists: false,
  TopicNotFound: false,
  SubscriptionNotFound: false,
  ConsumerNotFound: false,
  SubscriptionBusy: false,
  TopicBusy: false,
  ConsumerBusy: false,
  ConsumerAssign: false,
  ProducerBusy: false,
  ProducerFenced: false,
  TopicTerminated: false,
  IncompatibleSchema: false,
  BacklogQuotaHold: true,
  BacklogQuotaExceeded: false,
  TransactionNotFound: false,
  TransactionNotOpen: false,
  TransactionConflict: false,
  CoordinatorNotFound: true,
  // The machine and the network
  AddressUnavailable: false,
  DataDirectoryLocked: false,
  ConnectionFailed: true,
  Timeout: true,
  TooManyRequests: true,
  NotReady: true,
  Closed: false,
  // Metadata and storage
  MetadataUnavailable: true,
  VersionConflict: false,
  NotEnoughBookies: true,
  LedgerFenced: false,
  StorageFailed: true,
  DataDamaged: false,
  NewerFormat: false,
  Internal: false,
} as const;

export type ErrorCode = keyof typeof retryableByCode;

export class GemingaError extends Error {
  override readonly name = 'GemingaError';
  readonly code: ErrorCode;
  readonly retryable: boolean;

  constructor(code: ErrorCode, message: string, options: { cause?: unknown; retryable?: boolean } = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    this.retryable = options.retryable ?? retryableByCode[code];
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof GemingaError && codes.includes(error.code);
}

/** The code of an operating-system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' && message !== '' ? message : (systemCode(error) ?? String(error));
}

/** A user's text as part of a message: cut short, and escaped so that it cannot pass for the rest. */
export function quoted(text: string, maxLength = 200): string {
  return JSON.stringify(text.slice(0, maxLength));
}

export function invalidSetting(message: string): GemingaError {
  return new GemingaError('InvalidSetting', message);
}

export function asGemingaError(error: unknown, code: ErrorCode = 'Internal'): GemingaError {
  return error instanceof GemingaError ? error : new GemingaError(code, messageOf(error), { cause: error });
}

/** For what our own code guarantees. Input from outside gets a `GemingaError` instead. */
export function invariant(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Error(`Broken invariant: ${message}`);
}

export function requireKnownFormat(what: string, found: number, newest: number): void {
  if (found > newest) {
    throw new GemingaError(
      'NewerFormat',
      `${what} has format version ${found}, and this release reads up to version ${newest}: run a newer Geminga`,
    );
  }
}
