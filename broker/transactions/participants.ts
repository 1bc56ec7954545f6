import type { TopicDirectory } from '../catalog/topic-directory.ts';
import { retry } from '../client/retry.ts';
import { GemingaError, hasCode } from '../platform/errors.ts';
import type { Runtime } from '../platform/runtime.ts';
import { parseTopicName } from '../protocol/pulsar/topic-name.ts';
import type { Decision } from './coordinator-log.ts';
import type { StepRouter } from './step-router.ts';

/** Long enough for a topic to get a new owner, and shorter than clients wait for an answer. */
const joiningMs = 25_000;

/** The topics of transactions, as a coordinator sees them, wherever they are served. */
export class Participants {
  readonly #runtime: Runtime;
  readonly #topics: TopicDirectory;
  readonly #router: StepRouter;

  constructor(runtime: Runtime, topics: TopicDirectory, router: StepRouter) {
    this.#runtime = runtime;
    this.#topics = topics;
    this.#router = router;
  }

  /** Throws unless the topic can take part in a transaction. */
  async check(topic: string): Promise<void> {
    const name = parseTopicName(topic);
    if (name.domain !== 'persistent')
      throw new GemingaError('NotAllowed', 'A non-persistent topic cannot take part in a transaction');
    if ((await this.#topics.partitions(name, false)) > 0)
      throw new GemingaError('NotAllowed', `${topic} is a partitioned topic: add its partitions`);
  }

  async join(topic: string, transactionId: string, owner: string, signal: AbortSignal): Promise<void> {
    const plan = {
      what: `add ${topic} to transaction ${transactionId}`,
      signals: [signal],
      timeoutMs: joiningMs,
      isPassing: (error: GemingaError) => hasCode(error, 'LedgerFenced', 'VersionConflict'),
    };
    await retry(this.#runtime, plan, () => this.#router.send({ kind: 'Join', topic, transactionId, owner }));
  }

  /** One attempt. A topic that has been deleted has nothing left to end. */
  async end(topic: string, transactionId: string, kind: Decision): Promise<void> {
    try {
      await this.#router.send({ kind, topic, transactionId });
    } catch (error) {
      const isGone = await this.check(topic).then(
        () => false,
        (cause) => hasCode(cause, 'TopicNotFound', 'NotFound', 'NotAllowed'),
      );
      if (!isGone) throw error;
    }
  }
}
