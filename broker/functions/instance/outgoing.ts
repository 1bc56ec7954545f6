// The messages that an instance writes.

import { keyToSend, originOf } from '../../client/copies.ts';
import type { Message, OutgoingMessage } from '../../client/index.ts';
import { checkOutgoing } from '../../client/outgoing.ts';
import { baseName, parseTopicName } from '../../protocol/pulsar/topic-name.ts';
import type { Declared, DeclaredFormat, Kind, SendOptions } from '../hosts/protocol.ts';
import { hasProperties } from './batch.ts';
import { inputIdProperty, inputTopicProperty } from './contract.ts';
import { formatId, type OutputFormat, outputFormat } from './formats.ts';
import type { Input } from './intake.ts';
import type { Target } from './outputs.ts';
import { type InstanceSpec, subscriptionOf } from './spec.ts';

export interface Addressed {
  readonly target: Target;
  readonly message: OutgoingMessage;
}

const maxFormats = 100;

function propertiesOf(input: Message<unknown>, isForwarded: boolean): OutgoingMessage['properties'] {
  const origin = {
    [inputTopicProperty]: input.topic,
    [inputIdProperty]: input.id.toBytes().toString('base64'),
  };
  return isForwarded && hasProperties(input) ? { ...input.properties, ...origin } : origin;
}

export class Composer {
  output: (Target & { format: OutputFormat }) | undefined;
  readonly #spec: InstanceSpec;
  readonly #formats = new Map<string, OutputFormat>();

  constructor(spec: InstanceSpec) {
    this.#spec = spec;
  }

  declare({ output: declared }: Declared): void {
    const { output } = this.#spec;
    if (output === undefined) return;
    const { schemaType = declared?.schemaType, serdeClassName, topic } = output;
    this.output = { topic, format: outputFormat(serdeClassName ? {} : { ...declared, schemaType }) };
  }

  /** It takes the input's key, event time and properties, unless the code gave its own. */
  result(
    kind: Kind,
    data: Buffer,
    input: Message<unknown> | undefined,
    options: SendOptions | undefined,
  ): Addressed | undefined {
    const { output } = this;
    const topic = options?.topic ?? output?.topic;
    if (topic === undefined) return undefined;
    const format =
      options?.schemaType === undefined && output ? output.format : this.#formatOf(options ?? {});
    const target = topic === output?.topic && format === output.format ? output : { topic, format };
    const encoded = format.encode(kind, data);
    if (input === undefined) return { target, message: withOptions({ data: encoded }, options) };
    const isForwarded = this.#spec.forwardProperties !== false && options?.properties === undefined;
    const message = {
      data: encoded,
      key: keyToSend(input),
      orderingKey: input.orderingKey,
      eventTime: input.eventTime,
      properties: propertiesOf(input, isForwarded),
    };
    return { target, message: withOptions(message, options) };
  }

  published(kind: Kind, data: Buffer, options: SendOptions): Addressed {
    const format = this.#formatOf(options);
    const target = { topic: parseTopicName(String(options.topic)).fullName, format };
    return { target, message: withOptions({ data: format.encode(kind, data) }, options) };
  }

  deadLetter({ message }: Input): Addressed {
    const { value, topic, orderingKey, eventTime } = message;
    const subscription = subscriptionOf(this.#spec);
    // The usual subscription has slashes, which a topic's name cannot.
    const named = `${baseName(parseTopicName(topic)).fullName}-${subscription.replaceAll('/', '-')}-DLQ`;
    const info = value?.schema;
    return {
      target: {
        topic: this.#spec.deadLetterTopic ?? named,
        format: { id: `dead ${info?.type} ${info?.definition?.toString('base64')}`, info },
      },
      message: {
        data: value === null ? null : message.data,
        key: keyToSend(message),
        orderingKey,
        eventTime,
        properties: { ...originOf(message, subscription), ...message.properties },
      },
    };
  }

  #formatOf(declared: DeclaredFormat): OutputFormat {
    let format = this.#formats.get(formatId(declared));
    if (format === undefined) {
      if (this.#formats.size >= maxFormats) this.#formats.clear();
      format = outputFormat(declared);
      this.#formats.set(format.id, format);
    }
    return format;
  }
}

/** Checked now, while a mistake can still fail just the call that made it. */
function withOptions(base: OutgoingMessage, options: SendOptions | undefined): OutgoingMessage {
  if (options === undefined) return base;
  const { key, orderingKey, properties, eventTime, deliverAt } = options;
  const message = {
    data: base.data,
    key: key ?? base.key,
    orderingKey: orderingKey ? Buffer.from(String(orderingKey), 'base64') : base.orderingKey,
    eventTime: eventTime ?? base.eventTime,
    deliverAt: deliverAt ?? undefined,
    properties: { ...properties, ...base.properties },
  };
  checkOutgoing(message, () => 0);
  return message;
}
