import { GemingaError, messageOf } from '../../platform/errors.ts';
import type { TopicName } from './topic-name.ts';

/** Matching takes time in proportion to this and to the length of the name, whatever the pattern. */
const maxPatternInstructions = 2000;
/** Repetitions are written out before the instructions can be counted, so they have a limit of their own. */
const maxExpandedLength = 100_000;
const maxRepetitions = 1000;

export type TopicPattern = (name: TopicName) => boolean;

/** On this code Java's client turns to polling at once. On `InvalidTopicName` it misses new topics meanwhile. */
function refused(cause: string): GemingaError {
  return new GemingaError('NotAllowed', `The broker does not run this pattern: ${cause}`);
}

/** The most that the pattern can grow to: as if each counted repetition were around all of it. */
function expandedLength(pattern: string): number {
  let copies = 1;
  for (const [, least, most] of pattern.matchAll(/\{(\d+)(?:,(\d*))?\}/g))
    copies = Math.min(copies * Math.max(Number(most || least), 1), maxRepetitions);
  return pattern.length * copies;
}

/**
 * A user's pattern for whole names, `tenant/namespace/topic`. A domain in it is ignored, and a partitioned topic
 * matches by its own name. Throws `NotAllowed` if it is beyond the limits, or RE2 cannot run it.
 */
export async function compileTopicPattern(written: string, maxLength: number): Promise<TopicPattern> {
  const pattern = written.replace(/(?:non-)?persistent:\/\//, '');
  if (pattern.length > maxLength)
    throw refused(`it has ${pattern.length} characters, and subscriptionPatternMaxLength is ${maxLength}`);
  if (expandedLength(pattern) > maxExpandedLength) throw refused('it repeats too much');
  const { RE2JS } = await import('re2js');
  let compiled: InstanceType<typeof RE2JS>;
  try {
    compiled = RE2JS.compile(pattern);
  } catch (error) {
    throw refused(messageOf(error).slice(0, 200));
  }
  if (compiled.programSize() > maxPatternInstructions)
    throw refused(`it takes more than ${maxPatternInstructions} instructions`);
  return ({ namespace, localName }) => compiled.matcher(`${namespace}/${localName}`).matches();
}
