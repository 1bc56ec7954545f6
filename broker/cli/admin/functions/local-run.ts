import { createWriteStream } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import type { Server } from 'node:http';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { once } from 'node:events';
import { Admin, Client } from '../../../client/index.ts';
import { type ComponentName, newConfig } from '../../../functions/config/config.ts';
import { readConfig } from '../../../functions/config/fields.ts';
import { instanceSpec } from '../../../functions/config/instance-spec.ts';
import { fetchPackage, fileNameOf, parsePackageUrl } from '../../../functions/config/package-url.ts';
import { resolveSecrets } from '../../../functions/config/secrets.ts';
import type { Instance } from '../../../functions/instance/contract.ts';
import { startInstance } from '../../../functions/instance/instance.ts';
import { fullName, type InstanceSpec } from '../../../functions/instance/spec.ts';
import { RemoteStateStore } from '../../../functions/state/remote-store.ts';
import { reportInstance } from '../../../functions/worker/metrics.ts';
import { reportOf } from '../../../functions/worker/reports.ts';
import { SystemClock } from '../../../platform/clock.ts';
import { listenForHttp } from '../../../platform/http-listener.ts';
import { isMetricsPath, metricsEndpoint } from '../../../platform/metrics/endpoint.ts';
import { MetricRegistry } from '../../../platform/metrics/registry.ts';
import { systemRandom } from '../../../platform/random.ts';
import type { Runtime } from '../../../platform/runtime.ts';
import { TcpNetwork } from '../../../platform/tcp-network.ts';
import { createLogger } from '../../../platform/winston-logger.ts';
import { defaultServiceUrl } from '../../client-flags.ts';
import type { Values } from '../command.ts';
import { mistake } from '../flags.ts';
import type { Session } from '../session.ts';
import { type Document, isFolder, isUrl, packageIn } from './documents.ts';
import type { localRunFlags } from './flags.ts';

type Running = Map<InstanceSpec, Instance>;
type Closers = (() => unknown)[];

async function localPackage(location: string, closers: Closers): Promise<{ path: string; fileName: string }> {
  if (!isUrl(location)) {
    await isFolder(location);
    return { path: resolve(location), fileName: basename(resolve(location)) };
  }
  const url = parsePackageUrl(location);
  const directory = await mkdtemp(join(tmpdir(), 'geminga-localrun-'));
  closers.push(() => rm(directory, { recursive: true }));
  const path = join(directory, 'package');
  await pipeline(fetchPackage(url), createWriteStream(path));
  return { path, fileName: fileNameOf(url) };
}

function serveFigures(runtime: Runtime, port: number, running: Running): Promise<Server> {
  const metrics = new MetricRegistry(runtime);
  metrics.register((scrape) => {
    for (const [spec, instance] of running)
      reportInstance(scrape, 'local', spec, reportOf(spec, '', instance));
  });
  const answerMetrics = metricsEndpoint(metrics);
  return listenForHttp({ host: '0.0.0.0', port }, runtime.logger, (request, response) => {
    const path = request.url!.split('?', 1)[0]!;
    if (isMetricsPath(path)) return answerMetrics(request, response);
    const ailing = [...running.values()]
      .map((instance) => instance.status())
      .find((status) => !status.running);
    const [status, text] =
      path !== '/ready' ? [404, 'Not found'] : ailing ? [503, ailing.error ?? 'Starting'] : [200, 'OK'];
    response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' }).end(text);
  });
}

/** Runs instances in this process, with the caller's credentials, until it is interrupted. */
export async function localRun(
  name: ComponentName,
  document: Document,
  flags: Values<typeof localRunFlags>,
  session: Session,
): Promise<void> {
  const { signal, environment } = session.takeOver();
  const { url, security } = session.connection;
  const logger = createLogger('info');
  const runtime = { clock: new SystemClock(), network: new TcpNetwork(), random: systemRandom, logger };
  const closers: Closers = [];
  try {
    const given = readConfig(name.kind, document);
    const location = packageIn(document);
    const code = location === undefined ? undefined : await localPackage(location, closers);
    const config = await newConfig(name, given, code?.fileName);
    const secrets = await resolveSecrets(config, { directory: flags.secretsDirectory, environment });
    const { instanceIdOffset: firstId = 0, instances = config.parallelism } = flags;
    if (firstId < 0) mistake('--instance-id-offset cannot be negative');

    const ended = new AbortController();
    closers.push(() => ended.abort());
    const admin = new Admin(url, { ...security, signal: ended.signal });
    const serviceUrl = flags.brokerServiceUrl ?? session.configuration.brokerServiceUrl ?? defaultServiceUrl;
    const client = new Client(serviceUrl, security);
    closers.push(() => client.close());
    const post = (path: string, body: object): Promise<unknown> => admin.post(path as `/${string}`, { body });
    const state = new RemoteStateStore(runtime, name, post, ended.signal);
    // Whoever runs this may read these files and call these hosts anyway.
    const host = { fileSourceRoot: '/', httpSinkHosts: ['*'], javaClassPath: flags.javaClassPath };

    const running: Running = new Map();
    closers.push(() => Promise.all([...running.values()].map((instance) => instance.stop())));
    if (flags.metricsPort !== undefined) {
      const server = await serveFigures(runtime, flags.metricsPort, running);
      closers.push(() => server.close().closeAllConnections());
    }
    for (let instanceId = firstId; instanceId < firstId + instances; instanceId++) {
      const spec = instanceSpec(name.kind, config, 'local', instanceId);
      const parts = { client, admin, state, secrets, host, packagePath: code?.path, clock: runtime.clock };
      running.set(
        spec,
        startInstance(spec, { ...parts, logger: logger.child({ name: fullName(name), instanceId }) }),
      );
    }
    logger.info('started', { name: fullName(name), instances });
    if (!signal.aborted) await once(signal, 'abort');
  } finally {
    for (const close of closers.reverse()) await close();
  }
}
