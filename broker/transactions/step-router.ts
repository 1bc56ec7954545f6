import { timingSafeEqual } from 'node:crypto';
import type { BrokerClient } from '../auth/broker-client.ts';
import { ConnectionPool } from '../client/connection-pool.ts';
import { isSecure, parseServiceUrl } from '../client/service-url.ts';
import type { Broker } from '../cluster/broker.ts';
import { doorUrl } from '../metadata/broker-registry.ts';
import { RecordKind } from '../metadata/records.ts';
import type { MetadataStore } from '../metadata/store.ts';
import { GemingaError } from '../platform/errors.ts';
import { randomHex } from '../platform/random.ts';
import type { Runtime } from '../platform/runtime.ts';
import { TlsNetwork } from '../platform/tls/tls-network.ts';
import { parseTopicName } from '../protocol/pulsar/topic-name.ts';
import type { TransactionStep } from '../protocol/pulsar/transaction-commands.ts';

const timeouts = { operationTimeoutMs: 10_000, connectionTimeoutMs: 5000, keepAliveIntervalMs: 10_000 };

const peerKeyPath = '/transactions/peer-key';
const peerKeyRecord = new RecordKind<{ key: string }>(1);

export interface RouterParts {
  readonly runtime: Runtime;
  readonly metadata: MetadataStore;
  readonly broker: Pick<Broker, 'lookup' | 'membership'>;
  readonly brokerClient: BrokerClient;
}

/**
 * Takes a step to the broker that owns its topic. Brokers know each other by a key from the metadata store, so no
 * client can end a transaction on a topic, even where authorization is off.
 */
export class StepRouter {
  readonly #parts: RouterParts;
  readonly #takeHere: (step: TransactionStep) => Promise<boolean>;
  readonly #plain: ConnectionPool;
  readonly #secure: ConnectionPool;
  #peerKey: string | undefined;

  constructor(parts: RouterParts, takeHere: (step: TransactionStep) => Promise<boolean>) {
    const { runtime, brokerClient } = parts;
    const poolOn = (network: () => Runtime['network']): ConnectionPool =>
      new ConnectionPool(runtime, timeouts, {
        security: { credentials: () => Promise.resolve(brokerClient.credentials) },
        connect: ({ host, port }, timeoutMs) => network().connect(host, port, timeoutMs),
      });
    this.#parts = parts;
    this.#takeHere = takeHere;
    this.#plain = poolOn(() => runtime.network);
    this.#secure = poolOn(() => new TlsNetwork({ client: brokerClient.tls }));
  }

  async start(): Promise<void> {
    const { metadata, runtime } = this.#parts;
    const made = { key: randomHex(runtime.random, 32) };
    this.#peerKey = (await peerKeyRecord.update(metadata, peerKeyPath, (current) => current ?? made)).key;
  }

  /** Gives whether the transaction is still live. */
  async send(step: TransactionStep): Promise<boolean> {
    const { broker, brokerClient } = this.#parts;
    const owner = (await broker.lookup(parseTopicName(step.topic), false)).broker;
    if (owner.id === broker.membership.self.id) return this.#takeHere(step);
    const url = doorUrl(owner, 'serviceUrl', brokerClient.prefersTls);
    const connection = await (isSecure(url) ? this.#secure : this.#plain).get({
      address: parseServiceUrl(url)[0]!,
    });
    return (await connection.request('transactionStep', { peerKey: this.#peerKey!, step })).live !== false;
  }

  /** For a step that came over a connection. */
  async receive(peerKey: string, step: TransactionStep): Promise<boolean> {
    if (this.#peerKey === undefined) throw new GemingaError('NotReady', 'The broker is starting');
    const [shown, own] = [Buffer.from(peerKey), Buffer.from(this.#peerKey)];
    if (shown.length !== own.length || !timingSafeEqual(shown, own))
      throw new GemingaError(
        'Forbidden',
        'Only the brokers of this cluster tell a topic about a transaction',
      );
    return this.#takeHere(step);
  }

  close(): void {
    this.#plain.close();
    this.#secure.close();
  }
}
