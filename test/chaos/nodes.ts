import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { gemingaMain, roleArguments, type Settings } from '../support/geminga.ts';
import { goTool } from '../support/peers/go-tools.ts';
import { createMachines, type Machine } from './network.ts';

export type Kind = 'broker' | 'bookie' | 'etcd';

const counts: Record<Kind, number> = { etcd: 3, bookie: 4, broker: 3 };

/** Small ledgers and files and quick sweeps, so that faults also meet rollover, trimming and compaction. */
const brokerSettings = {
  managedLedgerDefaultEnsembleSize: 3,
  managedLedgerDefaultWriteQuorum: 3,
  managedLedgerDefaultAckQuorum: 2,
  brokerDeduplicationEnabled: true,
  brokerDeduplicationEntriesInterval: 100,
  managedLedgerMaxEntriesPerLedger: 500,
  managedLedgerMinLedgerRolloverTimeMinutes: 0,
  retentionCheckIntervalInSeconds: 5,
  bookkeeperClientTimeoutInSeconds: 3,
  keepAliveIntervalSeconds: 5,
  transactionCoordinatorEnabled: true,
  initialNumTransactionCoordinators: 3,
};
const bookieSettings = { logSizeLimit: 2 ** 20, gcWaitTime: 5000 };

/** One server on a machine of its own. What it prints goes to a file. */
export class Node {
  readonly kind: Kind;
  readonly machine: Machine;
  readonly dataDirectory: string;
  /** How it ended each time that nobody had told it to. */
  readonly crashes: string[] = [];
  readonly #command: string[];
  #process: ChildProcess | undefined;

  constructor(kind: Kind, machine: Machine, dataDirectory: string, command: string[]) {
    this.kind = kind;
    this.machine = machine;
    this.dataDirectory = dataDirectory;
    this.#command = [...machine.enter, ...command];
  }

  get name() {
    return this.machine.name;
  }

  get serviceUrl() {
    return `pulsar://${this.machine.address}:6650`;
  }

  get webServiceUrl() {
    return `http://${this.machine.address}:8080`;
  }

  get bookieId() {
    return `${this.machine.address}:3181`;
  }

  start() {
    const log = openSync(`${this.dataDirectory}.log`, 'a');
    const child = spawn(this.#command[0], this.#command.slice(1), { stdio: ['ignore', log, log] });
    closeSync(log);
    this.#process = child;
    child.once('exit', (code, signal) => {
      if (this.#process !== child) return;
      this.#process = undefined;
      this.crashes.push(`${this.name} ended with ${code ?? signal}`);
    });
  }

  signal(signal: 'SIGSTOP' | 'SIGCONT') {
    this.#process?.kill(signal);
  }

  async stop(signal: 'SIGKILL' | 'SIGTERM') {
    const child = this.#process;
    this.#process = undefined;
    if (child?.kill(signal)) await once(child, 'exit');
  }

  async requireHealthy() {
    const { address } = this.machine;
    const url = {
      etcd: `http://${address}:2379/health`,
      bookie: `http://${address}:8000/api/v1/bookie/is_ready`,
      broker: `${this.webServiceUrl}/admin/v2/brokers/ready`,
    }[this.kind];
    const answer = await fetch(url, { signal: AbortSignal.timeout(3000) }).catch(() => undefined);
    if (!answer?.ok) throw new Error(`${this.name} is not healthy: ${(await answer?.text()) ?? 'no answer'}`);
  }
}

/** The nodes of a cluster, none of them started. */
export async function createNodes(directory: string) {
  const plan = Object.entries(counts).flatMap(([kind, count]) =>
    Array.from({ length: count }, (_, index) => ({ kind: kind as Kind, name: `${kind}${index}` })),
  );
  const machines = await createMachines(
    directory,
    plan.map(({ name }) => name),
  );
  const members = machines.slice(0, counts.etcd);
  const metadataStoreUrl = `etcd:${members.map(({ address }) => `http://${address}:2379`).join(',')}`;
  const etcd = await goTool('etcd');

  function commandOf(kind: Kind, { name, address }: Machine, dataDir: string) {
    if (kind === 'etcd') {
      return [
        etcd,
        `--name=${name}`,
        `--data-dir=${dataDir}`,
        ...['listen', 'advertise'].map((use) => `--${use}-client-urls=http://${address}:2379`),
        ...['listen', 'initial-advertise'].map((use) => `--${use}-peer-urls=http://${address}:2380`),
        `--initial-cluster=${members.map((one) => `${one.name}=http://${one.address}:2380`).join(',')}`,
        '--log-level=error',
      ];
    }
    const own: Settings =
      kind === 'broker'
        ? { brokerServicePort: 6650, webServicePort: 8080, ...brokerSettings }
        : { bookiePort: 3181, httpServerPort: 8000, ...bookieSettings };
    const settings = { metadataStoreUrl, bindAddress: address, advertisedAddress: address, ...own };
    const options = { settings, dataDir: kind === 'bookie' ? dataDir : undefined };
    return [process.execPath, gemingaMain, ...roleArguments(kind, options)];
  }

  const nodes = plan.map(({ kind, name }, index) => {
    const dataDir = join(directory, name);
    return new Node(kind, machines[index], dataDir, commandOf(kind, machines[index], dataDir));
  });
  return { nodes, metadataStoreUrl };
}
