import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../broker/client/index.ts';
import { restAt } from '../support/admin/rest.ts';
import { gemingaMain, type RunningRole, startRole } from '../support/geminga.ts';
import { noCloudMetadata } from '../support/peers/object-servers.ts';
import type { Plan } from './measure.ts';
import { residentBytes } from './process-usage.ts';
import { figure } from './report.ts';
import type { Figure } from './results.ts';

/** The default. */
const blockBytes = 64 * 2 ** 20;
const payload = Buffer.alloc(16 * 1024, 'x');
const inFlight = 512;
const tailBytes = 2 ** 20;

/** As much of S3 as an upload needs. It keeps only an object's end, from which the broker reads the index back. */
function sinkServer() {
  let tail: Buffer[] = [];
  let [kept, received] = [0, 0];
  const server = createServer(async (request, response) => {
    for await (const piece of request as AsyncIterable<Buffer>) {
      if (request.method !== 'PUT') continue;
      tail.push(piece);
      kept += piece.length;
      received += piece.length;
      while (kept - tail[0].length > tailBytes) kept -= tail.shift()!.length;
    }
    const [, first, last] = /(\d+)-(\d+)/.exec(request.headers.range ?? '') ?? [];
    if (first !== undefined) {
      response.writeHead(206).end(Buffer.concat(tail).subarray(Number(first) - Number(last) - 1));
      [tail, kept] = [[], 0];
    } else response.writeHead(200, { etag: '"0"' }).end('<Result><UploadId>1</UploadId></Result>');
  });
  return { server, received: () => received };
}

async function fill({ serviceUrl }: RunningRole, topic: string, bytes: number, plan: Plan) {
  const client = new Client(serviceUrl);
  try {
    const producer = await client.createProducer({ topic, batching: false });
    for (let sent = 0; sent < bytes; sent += inFlight * payload.length) {
      plan.signal?.throwIfAborted();
      await Promise.all(Array.from({ length: inFlight }, () => producer.send(payload)));
    }
  } finally {
    await client.close();
  }
}

/** The highest resident size until the topic's one ledger is offloaded. */
async function peakWhileOffloading({ pid, webServiceUrl }: RunningRole, topic: string) {
  const [rest, path] = [restAt(webServiceUrl), `persistent/public/default/${topic}`];
  const { ledgers } = await rest.get(`${path}/internalStats`);
  if (ledgers.length !== 1) throw new Error(`The topic has ${ledgers.length} ledgers, not one`);
  let peak = 0;
  const sampler = setInterval(() => (peak = Math.max(peak, residentBytes(pid))), 5);
  try {
    await rest.put(`${path}/offload`, { ledgerId: ledgers[0].ledgerId + 1, entryId: 0 });
    for (;;) {
      const { status, lastError } = await rest.get(`${path}/offload`);
      if (status === 'SUCCESS') return peak;
      if (status !== 'RUNNING') throw new Error(lastError);
      await sleep(200);
    }
  } finally {
    clearInterval(sampler);
  }
}

/** How far standalone's resident memory rises while one ledger goes to S3: garbage and the bookie's reads included. */
export async function measureOffload(plan: Plan, _runs: number, ledgerBytes = 2e9): Promise<Figure[]> {
  const dataDir = mkdtempSync(join(plan.directory, 'geminga-bench-'));
  const sink = sinkServer();
  await once(sink.server.listen(0, '127.0.0.1'), 'listening');
  let server = await startRole('standalone', {
    dataDir,
    command: [...noCloudMetadata, process.execPath, gemingaMain],
    settings: {
      defaultRetentionTimeInMinutes: -1,
      defaultRetentionSizeInMB: -1,
      managedLedgerOffloadDriver: 'S3',
      s3ManagedLedgerOffloadServiceEndpoint: `http://127.0.0.1:${(sink.server.address() as AddressInfo).port}`,
      s3ManagedLedgerOffloadBucket: 'bench',
      s3ManagedLedgerOffloadCredentialId: 'bench',
      s3ManagedLedgerOffloadCredentialSecret: 'bench',
    },
  });
  try {
    await fill(server, 'small', 1, plan);
    await fill(server, 'large', ledgerBytes, plan);
    // A new process has no freed memory to hide in, and the small topic has it load the SDK.
    await server.stop();
    server = await server.restart();
    await peakWhileOffloading(server, 'small');
    const [before, startMs] = [residentBytes(server.pid), performance.now()];
    const peak = await peakWhileOffloading(server, 'large');
    const rate = ledgerBytes / 1e3 / (performance.now() - startMs);
    if (sink.received() < ledgerBytes) throw new Error('The store did not get the whole ledger');
    console.error(
      `offload: ${figure(rate)} MB/s, resident MB from ${figure(before / 1e6)} to ${figure(peak / 1e6)}`,
    );
    const name = `Resident memory added by offloading a ${ledgerBytes / 1e9} GB ledger, in blocks of 64 MiB`;
    return [{ name, bound: 'at most', limit: 2, value: (peak - before) / blockBytes }];
  } finally {
    await server.stop();
    sink.server.close();
    rmSync(dataDir, { recursive: true, force: true });
  }
}
