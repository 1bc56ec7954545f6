import { format } from 'node:util';
import { parseWideJson } from '../../../client/wide-json.ts';
import type { CurrentMessage, MessageOptions, SourceContext } from '../../index.ts';
import type { HostEvent, Init, SendOptions } from '../protocol.ts';
import type { Channel } from './channel.ts';
import { encode } from './values.ts';

/** Set while the code is being called for a message. */
export interface Current {
  message: (() => CurrentMessage) | undefined;
}

export const sendOptionsOf = ({ key, properties, eventTime, deliverAt }: MessageOptions): SendOptions => ({
  key,
  properties: properties && { ...properties },
  eventTime,
  deliverAt,
});

function text(what: string, value: unknown): string {
  if (typeof value === 'string') return value;
  throw new TypeError(`${what} must be a string`);
}

export function createContext(init: Init, channel: Channel, current: Current): SourceContext {
  const { spec, secrets } = init;
  const effect = (event: HostEvent, value?: Uint8Array): void => {
    channel.add(event, value);
    if (current.message !== undefined || spec.kind === 'source') return;
    channel.add(['loose']);
    channel.settleSoon();
  };
  const stateKey = (key: string): string => {
    if (!init.hasState) throw new Error('This instance runs without a state store');
    return text('A state key', key);
  };
  const log =
    (level: string) =>
    (...parts: unknown[]): void =>
      channel.send(['log', level, format(...parts)]);

  return {
    tenant: spec.tenant,
    namespace: spec.namespace,
    name: spec.name,
    version: spec.version,
    instanceId: spec.instanceId,
    parallelism: spec.parallelism,
    inputTopics: spec.inputs.map(({ topic }) => topic),
    outputTopic: spec.output?.topic,
    userConfig: spec.userConfig,
    secrets,
    logger: { debug: log('debug'), info: log('info'), warn: log('warn'), error: log('error') },
    get message() {
      if (current.message === undefined) throw new Error('No message is being processed');
      return current.message();
    },
    publish(topic, value, options = {}) {
      const [kind, data] = encode(value);
      const { schemaType, definition } = options;
      const all = {
        ...sendOptionsOf(options),
        topic: text('A topic', topic),
        schemaType,
        definition: definition && JSON.stringify(definition),
      };
      effect(['publish', kind, data.length, all], data);
    },
    recordMetric(name, value) {
      if (!Number.isFinite(value)) throw new TypeError("A metric's value must be a finite number");
      channel.add(['metric', text("A metric's name", name), value]);
      if (current.message === undefined) channel.settleSoon();
    },
    getState: async (key) => channel.ask(['get', stateKey(key)]),
    putState(key, value) {
      const data = Buffer.from(value instanceof Uint8Array ? value : text('State that is not bytes', value));
      effect(['put', stateKey(key), data.length], data);
    },
    deleteState: (key) => effect(['delete', stateKey(key)]),
    getCounter: async (key) =>
      parseWideJson(String(await channel.ask(['counter', stateKey(key)]))) as number | bigint,
    incrCounter: (key, amount = 1) => effect(['increment', stateKey(key), BigInt(amount).toString()]),
    async flush() {
      if (spec.kind !== 'source') throw new Error('Only a source can flush');
      channel.add(['loose']);
      await channel.ask(['flush']);
    },
  };
}
