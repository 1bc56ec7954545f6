import { Client, type ClientOptions } from '../../../broker/client/index.ts';
import { withRuntime } from '../../../broker/client/runtime-option.ts';
import { Broker } from '../../../broker/cluster/broker.ts';
import { sleep } from '../../../broker/platform/clock.ts';
import { defaultValues } from '../../../broker/platform/settings.ts';
import type { ClientTls } from '../../../broker/platform/tls/tls-network.ts';
import type { TopicName } from '../../../broker/protocol/pulsar/topic-name.ts';
import { BinaryServer, binaryServerSettings } from '../../../broker/server/binary-server.ts';
import { type TransactionSettings, transactionSettings } from '../../../broker/transactions/settings.ts';
import { Transactions } from '../../../broker/transactions/transactions.ts';
import type { SimulatedCluster } from './simulated-cluster.ts';
import { SimulatedProcess } from './simulated-process.ts';

const port = 6650;
const defaults = {
  ...defaultValues({ ...binaryServerSettings, ...transactionSettings }),
  keepAliveIntervalSeconds: 2,
  initialNumTransactionCoordinators: 2,
};

/** A process with all of a broker that the binary protocol reaches: ownership, topics, the door and transactions. */
export class WholeBroker {
  readonly process: SimulatedProcess;
  readonly broker: Broker;
  readonly transactions: Transactions;
  readonly started: Promise<void>;

  constructor(cluster: SimulatedCluster, host: string, own: Partial<TransactionSettings>) {
    const { process, runtime, metadata } = cluster.spawn(host);
    const settings = { ...cluster.settings, ...defaults, ...own };
    const address = { id: host, serviceUrl: `pulsar://${host}:${port}`, webServiceUrl: `http://${host}` };
    const broker = new Broker({
      runtime,
      metadata,
      settings,
      address,
      bookieNetwork: runtime.network,
      clusterName: 'simulated',
    });
    const brokerClient = { prefersTls: false, credentials: undefined, tls: {} as ClientTls };
    const transactions = new Transactions({ runtime, metadata, settings, broker, brokerClient });
    const server = new BinaryServer(runtime, broker, settings, { standalone: false, transactions });
    this.process = process;
    this.broker = broker;
    this.transactions = transactions;
    this.started = runtime.network
      .listen(host, port, (connection) => server.accept(connection))
      .then(() => broker.start())
      .then(() => transactions.start());
  }

  /** Hands one of its bundles to another broker. */
  async unload() {
    const bundle = this.process.world.pick(this.broker.ownership.heldBundles());
    if (bundle !== undefined) await this.broker.unloadBundle(bundle).catch(() => {});
  }
}

/** Brokers that share their topics out by themselves, and clients that reach them over the simulated network. */
export class WholeBrokers {
  readonly all: WholeBroker[] = [];
  /** Sees each process before it starts. */
  prepare: (broker: WholeBroker) => void = () => {};
  readonly #cluster: SimulatedCluster;
  readonly #settings: Partial<TransactionSettings>;
  #clients = 0;

  constructor(cluster: SimulatedCluster, settings: Partial<TransactionSettings> = {}) {
    this.#cluster = cluster;
    this.#settings = settings;
  }

  async start(count: number) {
    await Promise.all(Array.from({ length: count }, (_, at) => this.#launch(at)));
    return this;
  }

  /** Any broker, since each is likely to own something. */
  get owner() {
    return this.#cluster.world.pick(this.all);
  }

  async ownerOf(name: TopicName) {
    const { broker } = await this.all.find(({ process }) => process.alive)!.broker.lookup(name, false);
    return this.all.find(({ process }) => process.host === broker.id)!;
  }

  /** Frees a broker's bundles behind its back, so that others take them while it goes on serving. */
  moveLease() {
    for (const { path } of this.owner.broker.ownership.heldBundles()) void this.#cluster.store.delete(path);
  }

  restart(broker: WholeBroker) {
    return this.#launch(this.all.indexOf(broker));
  }

  newClient(options: ClientOptions = {}) {
    const { world, network } = this.#cluster;
    const process = new SimulatedProcess(world, `client-${this.#clients++}`);
    const runtime = {
      clock: process,
      network: network.of(process),
      random: world.random,
      logger: process.logger(),
    };
    const hosts = this.all.map(({ process: { host } }) => `${host}:${port}`);
    const patience = { keepAliveIntervalMs: 2000, connectionTimeoutMs: 2000 };
    return new Client(`pulsar://${hosts.join(',')}`, withRuntime(runtime, { ...patience, ...options }));
  }

  /** Like a supervisor, this tries again after a failed start. */
  async #launch(at: number): Promise<void> {
    const broker = (this.all[at] = new WholeBroker(this.#cluster, `broker-${at}`, this.#settings));
    this.prepare(broker);
    await broker.started.catch(async () => {
      if (!broker.process.alive) return;
      broker.process.die('killed');
      await sleep(this.#cluster.world.clock, 500);
      await this.#launch(at);
    });
  }
}
