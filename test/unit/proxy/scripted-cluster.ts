import { brokerRecord, brokersPath } from '../../../broker/metadata/broker-registry.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';
import { InProcessNetwork } from '../../../broker/platform/in-process-network.ts';
import { silentLogger } from '../../../broker/platform/logger.ts';
import type { Connection } from '../../../broker/platform/network.ts';
import { MetricRegistry } from '../../../broker/platform/metrics/registry.ts';
import { defaultValues } from '../../../broker/platform/settings.ts';
import { FrameSplitter } from '../../../broker/protocol/frame-splitter.ts';
import {
  type Command,
  type CommandBody,
  CommandReader,
  type CommandType,
  encodeCommand,
} from '../../../broker/protocol/pulsar/commands.ts';
import { startProxy } from '../../../broker/proxy/proxy.ts';
import { proxySettings } from '../../../broker/proxy/settings.ts';
import { seededRandom, SimulatedClock } from '../../support/simulation/simulated-clock.ts';

/** One end of a connection, which notes all that it gets. */
export class Peer {
  readonly connection: Connection;
  readonly received: Command[] = [];
  bytes = 0;
  drains = 0;
  closed = false;

  constructor(connection: Connection, react: (command: Command, peer: Peer) => void = () => {}) {
    this.connection = connection;
    const reader = new CommandReader();
    const splitter = new FrameSplitter(2 ** 24, (buffer, start, end) => {
      reader.open(buffer, start, end);
      this.received.push(reader.decode());
      react(this.received.at(-1)!, this);
    });
    connection.attach({
      onData: (chunk) => {
        this.bytes += chunk.length;
        splitter.push(chunk);
      },
      onDrain: () => this.drains++,
      onClose: () => (this.closed = true),
    });
  }

  get last() {
    return this.received.at(-1);
  }

  send<T extends CommandType>(type: T, body: CommandBody<T>, entry = Buffer.alloc(0)) {
    return this.connection.write([encodeCommand(type, body, entry.length), entry]);
  }
}

/** A real proxy, on simulated time, before brokers that do as a test tells them. */
export async function scriptedCluster(settings = {}) {
  const clock = new SimulatedClock();
  const network = new InProcessNetwork(clock);
  const metadata = new MemoryMetadataStore();
  const proxy = await startProxy({
    runtime: { clock, network, random: seededRandom(1), logger: silentLogger },
    metadata,
    registry: new MetricRegistry({ clock, logger: silentLogger }),
    bindAddress: '127.0.0.1',
    advertisedAddress: '127.0.0.1',
    advertiseAsReached: true,
    settings: { ...defaultValues(proxySettings), webServicePort: 0, ...settings },
  });

  async function register(port: number, { draining = false, webServiceUrl = '' } = {}) {
    const record = { id: `broker:${port}`, serviceUrl: `pulsar://broker:${port}`, webServiceUrl, draining };
    await brokerRecord.put(metadata, `${brokersPath}/${port}`, record);
    await clock.settle();
  }

  /** Listens, and greets whoever connects. */
  async function broker(port: number, react: (command: Command, peer: Peer) => void = () => {}) {
    const peers: Peer[] = [];
    await network.listen('broker', port, (connection) => {
      peers.push(
        new Peer(connection, (command, peer) => {
          if (command.type !== 'connect') return react(command, peer);
          peer.send('connected', {
            serverVersion: `broker ${port}`,
            protocolVersion: 21,
            maxMessageSize: 2 ** 21,
          });
        }),
      );
    });
    return peers;
  }

  const dial = async () => new Peer(await network.connect('proxy', 6650));

  async function client(proxyToBrokerUrl?: string) {
    const peer = await dial();
    peer.send('connect', { clientVersion: 'test', protocolVersion: 19, proxyToBrokerUrl });
    await clock.settle();
    return peer;
  }

  return { clock, network, metadata, proxy, register, broker, dial, client };
}

export type ScriptedCluster = Awaited<ReturnType<typeof scriptedCluster>>;
