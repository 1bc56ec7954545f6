import { GemingaError, hasCode } from '../platform/errors.ts';
import { coordinatorsTopic, coordinatorTopic } from '../protocol/pulsar/transactions.ts';
import type { BrokerConnection } from './broker-connection.ts';
import type { Context } from './context.ts';
import { retry } from './retry.ts';

/** The way to a cluster's transaction coordinators. Nothing is asked until the first transaction. */
export class Coordinators {
  readonly #context: Context;
  readonly #connections = new Map<number, BrokerConnection>();
  #count = 0;
  #turn = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  /** Coordinators take turns. */
  async next(signal: AbortSignal | undefined): Promise<number> {
    if (this.#count === 0) {
      const count = (): Promise<number> => this.#context.lookup.partitionCount(coordinatorsTopic.fullName);
      this.#count = await this.#retry('find the transaction coordinators', signal, count).catch((error) => {
        if (hasCode(error, 'TopicNotFound')) return 0;
        throw error;
      });
      if (this.#count === 0)
        throw new GemingaError(
          'Unsupported',
          'The cluster has no transactions: set transactionCoordinatorEnabled',
        );
      this.#turn = this.#context.random.below(this.#count);
    }
    return this.#turn++ % this.#count;
  }

  /** Makes a request, and follows the coordinator to another broker if need be. */
  ask<T>(
    coordinatorId: number,
    what: string,
    signal: AbortSignal | undefined,
    request: (connection: BrokerConnection) => Promise<T>,
  ): Promise<T> {
    return this.#retry(what, signal, async () => {
      try {
        return await request(this.#connections.get(coordinatorId) ?? (await this.#connect(coordinatorId)));
      } catch (error) {
        if (error instanceof GemingaError && error.retryable) this.#connections.delete(coordinatorId);
        throw error;
      }
    });
  }

  async #connect(coordinatorId: number): Promise<BrokerConnection> {
    const connection = await this.#context.lookup.owner(coordinatorTopic(coordinatorId).fullName);
    await connection.request('coordinatorConnect', { coordinatorId });
    this.#connections.set(coordinatorId, connection);
    return connection;
  }

  #retry<T>(what: string, signal: AbortSignal | undefined, attempt: () => Promise<T>): Promise<T> {
    const { closed, operationTimeoutMs } = this.#context;
    return retry(this.#context, { what, signals: [signal, closed], timeoutMs: operationTimeoutMs }, attempt);
  }
}
