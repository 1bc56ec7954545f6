// The fault test itself. faults.test.ts runs it in namespaces of its own, and names its settings.
// Arguments: directory, seed, seconds, client language, and optionally the names of faults.

import { setTimeout as sleep } from 'node:timers/promises';
import { Client as OwnClient } from '../../broker/client/index.ts';
import { listDoubts } from '../../broker/metadata/bookie-doubts.ts';
import { ledgerPath } from '../../broker/metadata/ledger-paths.ts';
import { metadataSettings, openMetadataStore } from '../../broker/metadata/open-store.ts';
import { SystemClock } from '../../broker/platform/clock.ts';
import { silentLogger } from '../../broker/platform/logger.ts';
import { defaultValues } from '../../broker/platform/settings.ts';
import { TcpNetwork } from '../../broker/platform/tcp-network.ts';
import { decodeLedgerMetadata } from '../../broker/protocol/bookkeeper/ledger-metadata.ts';
import { Client } from '../interop/harness/client.ts';
import { type Language, startDriver } from '../interop/harness/driver.ts';
import { describeViolations } from '../support/checker/checker.ts';
import { eventually } from '../support/eventually.ts';
import { ownerAmong, serviceUrlOf } from '../support/lookups.ts';
import { RecordedStream } from '../support/recorded-stream.ts';
import { seededRandom } from '../support/simulation/simulated-clock.ts';
import { TransformWorkload } from '../support/transform-workload.ts';
import { faults, roundsOf } from './faults.ts';
import { createNodes, type Kind, type Node } from './nodes.ts';

const [directory, seed, seconds, language, ...names] = process.argv.slice(2);
const patienceMs = 180_000;
const random = seededRandom(Number(seed));
const say = (text: string) => console.log(`${new Date().toISOString()} ${text}`);
const deck = names.length === 0 ? faults : names.map((name) => faults.find((fault) => fault.name === name)!);
if (deck.includes(undefined!)) throw new Error(`The faults are: ${faults.map(({ name }) => name).join(' ')}`);

const { nodes, metadataStoreUrl } = await createNodes(directory);
const all = (kind: Kind) => nodes.filter((node) => node.kind === kind);

async function healthy(some: Node[]) {
  const crashes = () => nodes.flatMap((node) => node.crashes);
  for (const node of some)
    await eventually(() => crashes().length > 0 || node.requireHealthy(), patienceMs, 250);
  if (crashes().length > 0) throw new Error(crashes().join('\n'));
}

for (const group of [all('etcd'), [...all('bookie'), ...all('broker')]]) {
  for (const node of group) node.start();
  await healthy(group);
}
const store = await openMetadataStore(
  { clock: new SystemClock(), logger: silentLogger, network: new TcpNetwork() },
  { ...defaultValues(metadataSettings), metadataStoreUrl, metadataStoreSessionTimeoutMillis: 60_000 },
);
const client = await Client.connect(await startDriver(language as Language), {
  serviceUrl: serviceUrlOf(all('broker')),
  keepAliveSeconds: 2,
  operationTimeoutSeconds: 5,
});
const streams = await Promise.all(
  (['Exclusive', 'Shared'] as const).map((type) =>
    eventually(() => RecordedStream.start(client, type.toLowerCase(), { type, pauseMs: 200, patienceMs })),
  ),
);
const transforms = new TransformWorkload({
  clock: new SystemClock(),
  random: seededRandom(Number(seed)),
  pauseMs: 1000,
  transactionTimeoutMs: 8000,
  newClient: () => new OwnClient(serviceUrlOf(all('broker')), { keepAliveIntervalMs: 2000 }),
});
await transforms.start();

/** Chosen while all is well, and with the same draws whatever the answers. */
async function nodesInUse(): Promise<Record<Kind, Node>> {
  const [stream, place, member] = [streams[random.below(2)], random.below(3), random.below(3)];
  return eventually(async () => {
    const { ledgerId } = stream.history.findLast((event) => event.type === 'delivered')!.id;
    const { segments } = decodeLedgerMetadata(ledgerId, (await store.get(ledgerPath(ledgerId)))!.value);
    return {
      broker: await ownerAmong(all('broker'), stream.topic),
      bookie: all('bookie').find(({ bookieId }) => bookieId === segments.at(-1)!.bookies[place])!,
      etcd: all('etcd')[member],
    };
  }, patienceMs);
}

/** An entry may have only two copies, so a second disk may be lost only once the first is made good. */
async function repaired() {
  for (const { name, bookieId } of all('bookie')) {
    await eventually(
      async () => {
        if ((await listDoubts(store, bookieId)).length > 0) throw new Error(`${name} was not repaired`);
      },
      patienceMs,
      500,
    );
  }
}

const endMs = Date.now() + Number(seconds) * 1000;
let faultCount = 0;
for (const round of roundsOf(deck, random)) {
  if (Date.now() > endMs && faultCount >= deck.length) break;
  if (round.some(({ name }) => name === 'wipe-bookie')) await repaired();
  const inUse = await nodesInUse();
  const timings = round.map(() => ({ afterMs: random.below(3000), forMs: 500 + random.below(7000) }));
  const begun = round.map(async (fault, index) => {
    const { afterMs, forMs } = timings[index];
    const own = seededRandom(random.below(2 ** 31));
    await sleep(afterMs);
    const harm = await fault.begin({ random: own, nodes, inUse });
    say(
      `${fault.name}: ${[...harm.nodes.map(({ name }) => name), harm.detail ?? ''].join(' ').trim()} for ${forMs} ms`,
    );
    await sleep(forMs);
    return harm;
  });
  // A process that starts while etcd is away gives up, as it should. So what restarts waits for etcd's fault to end.
  const etcdBack = begun[round.findIndex(({ kind }) => kind === 'etcd')]?.then(async (harm) => {
    await harm.end();
    await healthy(all('etcd'));
  });
  await Promise.all(
    begun.map(async (harming, index) => {
      const { kind } = round[index];
      const harm = await harming;
      if (kind === 'etcd' || harm.restarts) await etcdBack;
      if (kind !== 'etcd') await harm.end();
    }),
  );
  faultCount += round.length;
  await healthy(nodes);
  await Promise.all(streams.map((stream) => stream.progress()));
  streams[random.below(2)].renewConsumer();
  say(`healed, with ${streams.map(({ receipts }) => receipts).join(' and ')} receipts`);
}

await repaired();
const [violations] = await Promise.all([
  transforms.finish(patienceMs),
  ...streams.map((stream) => stream.finish()),
]);
if (violations.length > 0) throw new Error(`Transactions are broken:\n${describeViolations(violations)}`);
say(`${transforms.commits} transactions were committed`);
await healthy(nodes);
for (const { topic, receipts, failures, longestWaitMs, history } of streams) {
  const confirmed = history.filter(({ type }) => type === 'ackConfirmed').length;
  say(
    `${topic}: ${receipts} receipts, ${confirmed} confirmed acknowledgements, ${failures.length} failed sends, longest wait ${Math.round(longestWaitMs)} ms`,
  );
  if (confirmed === 0) throw new Error(`No acknowledgement on ${topic} was confirmed, so none was checked`);
}
say(`CLEAN after ${faultCount} faults`);
process.exit(0);
