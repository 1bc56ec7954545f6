// What the REST routes do with a store.

import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import { asBuffer } from '../../platform/bytes.ts';
import { GemingaError } from '../../platform/errors.ts';
import type { StateStore } from '../../plugins/state-store.ts';
import type { StateAnswer } from './remote-store.ts';
import { counterBytes, counterIn } from './values.ts';

/** Pulsar's `FunctionState`. */
export interface FunctionState {
  readonly key: string;
  readonly stringValue?: string;
  /** In Base64. */
  readonly byteValue?: string;
  /** A `bigint` only where a number would lose digits. */
  readonly numberValue?: number | bigint;
  readonly version: number;
}

const bytes = z.base64().transform((text) => Buffer.from(text, 'base64'));
const wholeNumber = z
  .union([z.int(), z.bigint(), z.string().regex(/^-?\d{1,19}$/)], { error: 'must be a whole number' })
  .transform((value) => BigInt(value))
  .refine((value) => BigInt.asIntN(64, value) === value, 'must fit 64 bits');
const key = z.string();
const position = z.array(z.number());

const stateRequest = z.discriminatedUnion('call', [
  z.object({ call: z.literal('get'), key }),
  z.object({ call: z.literal('position'), input: z.string() }),
  z.object({
    call: z.literal('commit'),
    changes: z.array(
      z.discriminatedUnion('type', [
        z.object({ type: z.literal('put'), key, value: bytes }),
        z.object({ type: z.literal('delete'), key }),
        z.object({ type: z.literal('increment'), key, amount: wholeNumber }),
      ]),
    ),
    ranges: z.array(z.object({ input: z.string(), first: position, last: position })).optional(),
    id: z.string().optional(),
  }),
]);

const givenState = z.object({
  key: key.nullish(),
  stringValue: z.string().nullish(),
  byteValue: bytes.nullish(),
  numberValue: wholeNumber.nullish(),
});

function parsed<T>(schema: z.ZodType<T>, body: unknown): T {
  const result = schema.safeParse(body);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0]!;
  throw new GemingaError('InvalidArgument', `${path.join('.') || 'The state request'}: ${message}`);
}

/** The other end of `RemoteStateStore`. */
export async function answerStateRequest(store: StateStore, body: unknown): Promise<StateAnswer> {
  const request = parsed(stateRequest, body);
  if (request.call === 'position') return { position: await store.position(request.input) };
  if (request.call === 'commit') {
    const { changes, ranges, id } = request;
    return { applied: await store.commit({ changes, ranges, id }) };
  }
  const state = await store.get(request.key);
  return { state: state && { ...state, value: asBuffer(state.value).toString('base64') } };
}

export async function queryState(store: StateStore, key: string): Promise<FunctionState> {
  const state = await store.get(key);
  if (state === undefined) throw new GemingaError('NotFound', `key '${key}' doesn't exist.`);
  const { isCounter, version } = state;
  const value = asBuffer(state.value);
  if (isCounter) {
    const count = counterIn(key, value);
    return { key, numberValue: Number.isSafeInteger(Number(count)) ? Number(count) : count, version };
  }
  return isUtf8(value)
    ? { key, stringValue: value.toString(), version }
    : { key, byteValue: value.toString('base64'), version };
}

/** As in Pulsar, bytes go before text, and text before a number, which sets a counter. */
export async function putState(store: StateStore, key: string, body: unknown): Promise<void> {
  const { key: named, byteValue, stringValue, numberValue } = parsed(givenState, body);
  if ((named ?? key) !== key) throw new GemingaError('InvalidArgument', "Path key doesn't match key in json");
  const text = typeof stringValue === 'string' ? Buffer.from(stringValue) : undefined;
  const value = byteValue?.length ? byteValue : (text ?? byteValue);
  if (value) {
    await store.commit({ changes: [{ type: 'put', key, value }] });
  } else if (typeof numberValue === 'bigint') {
    const set = { type: 'put', key, value: counterBytes(numberValue) } as const;
    await store.commit({ changes: [set, { type: 'increment', key, amount: 0n }] });
  } else {
    throw new GemingaError('InvalidArgument', 'The state needs a stringValue, a byteValue or a numberValue');
  }
}
