import { topicResource } from '../catalog/permissions.ts';
import { asGemingaError, GemingaError, hasCode } from '../platform/errors.ts';
import type { Command, CommandBody } from '../protocol/pulsar/commands.ts';
import type { Int64 } from '../protocol/int64.ts';
import { parseTopicName } from '../protocol/pulsar/topic-name.ts';
import type { TransactionBits } from '../protocol/pulsar/transactions.ts';
import { checkSubscriptionName } from '../topic/subscriptions.ts';
import type { Participant } from '../transactions/coordinator-log.ts';
import type { Asker, Coordinator } from '../transactions/coordinator.ts';
import type { Transactions } from '../transactions/transactions.ts';
import type { ClientChannel } from './client-channel.ts';

const requestTypes = [
  'coordinatorConnect',
  'newTransaction',
  'addPartitions',
  'addSubscriptions',
  'endTransaction',
  'transactionStep',
] as const;
type Request = Extract<Command, { type: (typeof requestTypes)[number] }>;

export function isTransactionRequest(command: Command): command is Request {
  return (requestTypes as readonly string[]).includes(command.type);
}

export interface TransactionDoorParts {
  readonly channel: ClientChannel;
  /** Absent while transactions are off. */
  readonly transactions: Transactions | undefined;
  drop(cause: string): void;
}

/** One connection's requests to transaction coordinators, and those of another broker to this one's topics. */
export class TransactionDoor {
  readonly #parts: TransactionDoorParts;
  readonly #asker: Asker;

  constructor(parts: TransactionDoorParts) {
    this.#parts = parts;
    this.#asker = { role: parts.channel.access.role };
  }

  handle(request: Request): void {
    const { channel } = this.#parts;
    const { requestId } = request.body;
    const type = `${request.type}Response` as const;
    // The Java client finds the request of an answer by the coordinator in its id, even if it is a refusal.
    const {
      coordinatorId,
      transactionMostBits = coordinatorId,
      transactionLeastBits,
    } = request.body as TransactionBits & { coordinatorId?: Int64 };
    const answer = { requestId, transactionMostBits, transactionLeastBits };
    channel.handle(
      requestId,
      async () =>
        channel.send(type, {
          ...answer,
          ...(await this.#run(request, transactionMostBits ?? 0, Number(transactionLeastBits ?? 0))),
        }),
      (refusal) => {
        // Go's client looks for a coordinator again, and repeats its request, only when its connection is lost.
        const needsNewConnection =
          refusal.error === 'TransactionCoordinatorNotFound' &&
          channel.clientVersion?.startsWith('Pulsar Go') === true;
        if (needsNewConnection) this.#parts.drop(refusal.message);
        else channel.send(type, { ...answer, ...refusal });
      },
    );
  }

  async #run(
    request: Request,
    coordinatorId: Int64,
    sequence: number,
  ): Promise<Partial<CommandBody<'newTransactionResponse' | 'transactionStepResponse'>> | void> {
    const { transactions } = this.#parts;
    if (transactions === undefined)
      throw new GemingaError('NotAllowed', 'Transactions are off: set transactionCoordinatorEnabled');
    if (request.type === 'transactionStep')
      return { live: await transactions.router.receive(request.body.peerKey, request.body.step) };
    try {
      return await this.#ask(await transactions.coordinator(coordinatorId), request, sequence);
    } catch (error) {
      // It is the one refusal on which clients look the coordinator up and ask again.
      const mayPass =
        hasCode(error, 'LedgerFenced', 'VersionConflict', 'Closed') ||
        (asGemingaError(error).retryable && !hasCode(error, 'TooManyRequests'));
      throw mayPass ? new GemingaError('CoordinatorNotFound', asGemingaError(error).message) : error;
    }
  }

  async #ask(
    coordinator: Coordinator,
    { type, body }: Request,
    sequence: number,
  ): Promise<TransactionBits | void> {
    switch (type) {
      case 'newTransaction':
        return { transactionLeastBits: await coordinator.open(this.#asker, body.timeoutMs ?? 0) };
      case 'addPartitions':
        return this.#add(
          coordinator,
          sequence,
          (body.partitions ?? []).map((topic) => ({ topic })),
        );
      case 'addSubscriptions':
        return this.#add(coordinator, sequence, body.subscriptions ?? []);
      case 'endTransaction':
        if (body.action === undefined)
          throw new GemingaError('InvalidArgument', 'A transaction ends by commit or abort');
        return coordinator.end(this.#asker, sequence, body.action);
      default:
        return;
    }
  }

  async #add(
    coordinator: Coordinator,
    sequence: number,
    participants: readonly Participant[],
  ): Promise<void> {
    for (const { topic, subscription } of participants) {
      if (subscription !== undefined) checkSubscriptionName(subscription);
      const resource = topicResource(parseTopicName(topic), subscription);
      await this.#parts.channel.access.require(subscription === undefined ? 'produce' : 'consume', resource);
    }
    await coordinator.add(this.#asker, sequence, participants);
  }
}
