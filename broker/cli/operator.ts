import { setFlagsFromString } from 'node:v8';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { SystemClock } from '../platform/clock.ts';
import { systemRandom } from '../platform/random.ts';
import { version } from '../platform/version.ts';
import type { LogLevel } from '../platform/winston-logger.ts';
import { count } from './client-flags.ts';

interface Flags {
  kubeconfig?: string;
  watchNamespace?: string;
  leaseNamespace: string;
  leaseName: string;
  leaseSeconds: number;
  serviceAccount: string;
  brokerImage: string;
  etcdImage: string;
  clusterDomain: string;
  bindAddress: string;
  healthPort: number;
  logLevel: LogLevel;
}

function matching(pattern: RegExp, expected: string): (text: string) => string {
  return (text) => {
    if (!pattern.test(text)) throw new InvalidArgumentError(`Expected ${expected}.`);
    return text;
  };
}

const label = '[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?';
const namespace = matching(new RegExp(`^${label}$`), 'the name of a namespace');
const dnsName = matching(new RegExp(`^${label}([.]${label})*$`), 'a lower-case DNS name');
const image = matching(/^[A-Za-z0-9][A-Za-z0-9._:/@-]{0,511}$/, 'an image reference');

async function run(flags: Flags): Promise<void> {
  // V8 would let garbage grow to several times the caches, to save time that the operator has plenty of.
  for (const flag of ['--semi-space-growth-factor=1', '--heap-growing-percent=20']) setFlagsFromString(flag);
  const stop = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stop.abort());
  const { createLogger } = await import('../platform/winston-logger.ts');
  const { runOperator } = await import('../../operator/operator.ts');
  const { leaseNamespace, leaseName, brokerImage, etcdImage, clusterDomain, logLevel, ...rest } = flags;
  const operatorAccount = { namespace: leaseNamespace, name: flags.serviceAccount };
  await runOperator(
    { clock: new SystemClock(), random: systemRandom, logger: createLogger(logLevel) },
    {
      ...rest,
      lease: { namespace: leaseNamespace, name: leaseName },
      installation: { brokerImage, etcdImage, clusterDomain, operatorAccount },
    },
    stop.signal,
  );
}

export function registerOperator(program: Command): void {
  program
    .command('operator')
    .description('run the Kubernetes operator')
    .option('--kubeconfig <file>', "credentials (default: the Pod's service account)")
    .option('--watch-namespace <name>', 'manage this namespace only (default: all)', namespace)
    .option('--lease-namespace <name>', 'where the Lease for leader election is', namespace, 'default')
    .option('--lease-name <name>', 'the name of that Lease', dnsName, 'geminga-operator')
    .option('--lease-seconds <n>', 'how long a silent leader keeps the Lease', count(2, 600), 15)
    .option('--service-account <name>', "its own, in the Lease's namespace", dnsName, 'geminga-operator')
    .option('--broker-image <image>', 'the default engine image', image, `geminga/broker:${version}`)
    .option('--etcd-image <image>', 'the default etcd image', image, 'gcr.io/etcd-development/etcd:v3.7.4')
    .option('--cluster-domain <domain>', "the Kubernetes cluster's DNS domain", dnsName, 'cluster.local')
    .option('--bind-address <address>', 'where /healthz, /readyz and /metrics are served', '0.0.0.0')
    .option('--health-port <port>', 'their port; 0 picks a free one', count(0, 65535), 8081)
    .addOption(
      new Option('--log-level <level>', 'the least that is logged')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info'),
    )
    .action(run);
}
