// The process that runs a JavaScript or TypeScript function, source or sink.

import { inspect } from 'node:util';
import type { CurrentMessage, Processor, SerDe, Source, SourceContext } from '../../index.ts';
import type { ValueFormat } from '../../instance/spec.ts';
import {
  type Batch,
  type Declared,
  type Extras,
  type Init,
  type Kind,
  placesPerMessage,
} from '../protocol.ts';
import { Channel } from './channel.ts';
import { createContext, type Current, sendOptionsOf } from './context.ts';
import { type Exports, instantiate, load } from './load.ts';
import { decode, encode } from './values.ts';

/** Results of slow calls do not wait for the end of their batch. */
const settleIntervalMs = 20;
const maxUnstoredRecords = 1000;
const maxUnstoredBytes = 4 * 1024 * 1024;

const current: Current = { message: undefined };
const channel = new Channel((order, body) => {
  const work = order.type === 'init' ? start(order) : order.type === 'batch' ? run(order, body) : stop();
  work.catch(die);
});
let context: SourceContext;
let processor: Processor<unknown> | undefined;
let inputSerdes: (SerDe<unknown> | undefined)[];
let outputSerde: SerDe<unknown> | undefined;
let hasOutput: boolean;

const describe = (error: unknown): string => (typeof error === 'string' ? error : inspect(error));

function die(error: unknown): void {
  channel.send(['fatal', describe(error)], () => process.exit(1));
}
process.on('uncaughtException', die);

async function codeOf(init: Init): Promise<{ exports?: Exports; chosen: unknown }> {
  const { code } = init.spec;
  if (!('builtIn' in code)) return load(init, code.className);
  return code.builtIn === 'file'
    ? { chosen: (await import('../../connectors/file-source.ts')).fileSource(init) }
    : { chosen: (await import('../../connectors/http-sink.ts')).httpSink(init) };
}

async function start(init: Init): Promise<void> {
  const { spec } = init;
  const serdeOf = async (format: ValueFormat | undefined): Promise<SerDe<unknown> | undefined> =>
    format?.serdeClassName === undefined
      ? undefined
      : instantiate((await load(init, format.serdeClassName)).chosen, 'serialize');
  const { exports, chosen } = await codeOf(init);
  inputSerdes = await Promise.all(spec.inputs.map(serdeOf));
  outputSerde = await serdeOf(spec.output);
  hasOutput = spec.output !== undefined;
  context = createContext(init, channel, current);
  const schema = exports?.outputSchema;
  const declared: Declared = schema
    ? { output: { schemaType: 'json', definition: JSON.stringify(schema) } }
    : {};

  if (spec.kind === 'source') {
    if (typeof chosen !== 'function') throw new Error('A source must be a generator function');
    channel.send(['ready', declared]);
    return read(chosen as Source);
  }
  const made = instantiate<Processor<unknown> | Processor<unknown>['process'] | null>(chosen, 'process');
  processor = typeof made === 'function' ? { process: made } : (made ?? undefined);
  if (typeof processor?.process !== 'function') {
    throw new Error('The export is not a function, and has no method "process"');
  }
  await processor.initialize?.(context);
  channel.send(['ready', declared]);
}

async function read(source: Source): Promise<void> {
  let [records, bytes] = [0, 0];
  for await (const record of source(context)) {
    if (record?.value === undefined) throw new Error('A source must yield objects with a value');
    const [kind, data] = encode(record.value, outputSerde);
    channel.add(['done', kind, data.length, sendOptionsOf(record)], data);
    channel.settleSoon();
    if (++records < maxUnstoredRecords && (bytes += data.length) < maxUnstoredBytes) continue;
    await context.flush();
    [records, bytes] = [0, 0];
  }
  await context.flush();
}

function messageAt({ entries, messages }: Batch, at: number, data: Buffer): CurrentMessage {
  const [, topic, entryId, batchSize, publishTime, redeliveryCount] = entries[messages[at] as number]!;
  const batchIndex = messages[at + 1] as number;
  const { key, properties = {}, eventTime } = (messages[at + 4] || {}) as Extras;
  const id = batchIndex < 0 ? entryId : `${entryId}:${batchIndex}:${batchSize}`;
  return { topic, id, data, key, properties, publishTime, eventTime, redeliveryCount };
}

async function run(batch: Batch, body: Buffer): Promise<void> {
  const places = batch.messages as number[];
  let [at, offset, sinceMs] = [0, 0, performance.now()];
  let data = body;
  current.message = () => messageAt(batch, at, data);
  for (; at < places.length; at += placesPerMessage) {
    data = body.subarray(offset, (offset += places[at + 3]!));
    try {
      const serde = inputSerdes[batch.entries[places[at]!]![0]];
      let result = processor!.process(decode(places[at + 2] as Kind, data, serde), context);
      if (typeof (result as Promise<unknown> | undefined)?.then === 'function') result = await result;
      const [kind, output] = encode(hasOutput ? result : null, outputSerde);
      channel.add(['done', kind, output.length], output);
    } catch (error) {
      channel.add(['failed', describe(error)]);
      if (batch.stopsAtFailure) break;
    }
    const nowMs = performance.now();
    if (nowMs - sinceMs < settleIntervalMs) continue;
    channel.send(['settle', nowMs - sinceMs]);
    sinceMs = nowMs;
  }
  current.message = undefined;
  channel.send(['end', performance.now() - sinceMs]);
}

async function stop(): Promise<void> {
  await processor?.close?.();
  channel.send(['settle', 0], () => process.exit(0));
}
