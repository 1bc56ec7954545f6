import { type Client, MessageId } from '../../client/index.ts';
import { GemingaError } from '../../platform/errors.ts';
import { randomHex } from '../../platform/random.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { baseName, parseTopicName } from '../../protocol/pulsar/topic-name.ts';
import { compileTopicPattern } from '../../protocol/pulsar/topic-pattern.ts';
import type { Config } from '../config/config.ts';
import { invalid } from '../config/fields.ts';
import { inputIdProperty, inputTopicProperty } from '../instance/contract.ts';

const answerWithinMs = 10_000;

export async function inputToTrigger({ inputSpecs }: Config, given: string | undefined): Promise<string> {
  const inputs = Object.entries(inputSpecs);
  if (given === undefined) {
    const [only, spec] = inputs[0]!;
    if (inputs.length === 1 && !spec.regexPattern) return only;
    throw invalid('The function has several input topics: name one');
  }
  const name = parseTopicName(given);
  for (const [topic, { regexPattern }] of inputs) {
    if (regexPattern ? (await compileTopicPattern(topic, Infinity))(name) : topic === name.fullName)
      return name.fullName;
  }
  throw invalid(`${name.fullName} is not an input of the function`);
}

export interface Trigger {
  readonly input: string;
  readonly output: string | undefined;
  readonly data: Buffer;
  /** A namespace may want a subscription's name to start with its role. */
  readonly role: string | undefined;
}

/** Publishes to an input, and gives the result that the function makes of it. Throws `Timeout`. */
export async function trigger(
  { clock, random }: Runtime,
  client: Client,
  { input, output, data, role = '' }: Trigger,
): Promise<Buffer | undefined> {
  const over = new AbortController();
  const { signal } = over;
  const tooSlow = new GemingaError(
    'Timeout',
    `The function gave no result within ${answerWithinMs / 1000} s`,
  );
  const timer = clock.after(answerWithinMs, () => over.abort(tooSlow));
  try {
    const subscription = `${role}-trigger-${randomHex(random, 16)}`;
    const results =
      output === undefined
        ? undefined
        : await client.subscribe({ topic: output, subscription, durable: false, signal });
    const producer = await client.createProducer({ topic: input, batching: false, signal });
    const sent = await producer.send({ data }, { signal });
    if (results === undefined) return undefined;
    for (;;) {
      const result = await results.receive({ signal });
      const { [inputTopicProperty]: topic, [inputIdProperty]: id } = result.properties;
      if (topic !== undefined && id !== undefined && isResultOf(input, sent, topic, id)) return result.data;
    }
  } finally {
    timer.cancel();
  }
}

function isResultOf(input: string, sent: MessageId, topic: string, id: string): boolean {
  try {
    const cause = MessageId.fromBytes(Buffer.from(id, 'base64'));
    const sameTopic = baseName(parseTopicName(topic)).fullName === baseName(parseTopicName(input)).fullName;
    return sameTopic && cause.ledgerId === sent.ledgerId && cause.entryId === sent.entryId;
  } catch {
    // Anyone who may publish to the output can set these properties.
    return false;
  }
}
