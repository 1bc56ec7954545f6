import { join } from 'node:path';
import { run } from '../command.ts';
import { freePorts, startDaemon } from '../daemon.ts';
import { installOnce } from './install-once.ts';
import { installPython } from './python-client.ts';

const fakeGcsServer = 'github.com/fsouza/fake-gcs-server@v1.56.1';

export const installMoto = () => installPython('moto', 'moto[s3]==5.2.5', 'flask==3.*', 'flask-cors==6.*');

export async function installFakeGcs() {
  const directory = await installOnce('fake-gcs-server', [fakeGcsServer], (GOBIN) =>
    run('go', ['install', '-gcflags=all=-dwarf=false', '-ldflags=-s -w', fakeGcsServer], {
      env: { CGO_ENABLED: '0', GOBIN },
    }),
  );
  return join(directory, 'fake-gcs-server');
}

/** Goes before the command of a process that loads a cloud SDK, which would otherwise look for credentials at a metadata address. */
export const noCloudMetadata = ['env', 'AWS_EC2_METADATA_DISABLED=true', 'METADATA_SERVER_DETECTION=none'];

export interface ObjectServer {
  readonly endpoint: string;
  createBucket(bucket: string): Promise<unknown>;
  /** The names of objects, and of unfinished uploads. */
  keys(bucket: string): Promise<string[]>;
  stop(): Promise<void>;
}

async function answerTo(url: string, request: RequestInit = {}) {
  const response = await fetch(url, request);
  const text = await response.text();
  if (!response.ok) throw new Error(`${url}: ${response.status} ${text}`);
  return text;
}

/** moto, which serves S3 and STS and takes any keys until it is told to check them. */
export async function startS3Server() {
  const python = await installMoto();
  const [port] = await freePorts(1);
  const endpoint = `http://127.0.0.1:${port}`;
  const headers = { authorization: 'AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/s3/aws4_request' };
  const daemon = await startDaemon(
    python,
    ['-m', 'moto.server', '-H', '127.0.0.1', '-p', `${port}`],
    async () => Boolean(await answerTo(endpoint, { headers })),
  );
  const listed = async (path: string) =>
    [...(await answerTo(`${endpoint}/${path}`, { headers })).matchAll(/<Key>([^<]+)/g)].map(([, key]) => key);
  return {
    endpoint,
    createBucket: (bucket: string) => answerTo(`${endpoint}/${bucket}`, { method: 'PUT', headers }),
    keys: async (bucket: string) => [...(await listed(bucket)), ...(await listed(`${bucket}?uploads`))],
    /** From now on it knows no key. */
    refuseKeys: () =>
      answerTo(`${endpoint}/moto-api/reset-auth`, {
        method: 'POST',
        headers: { 'content-type': 'text/plain' },
        body: '0',
      }),
    stop: () => daemon.stop('SIGKILL'),
  };
}

export async function startGcsServer(): Promise<ObjectServer> {
  const program = await installFakeGcs();
  const [port] = await freePorts(1);
  const endpoint = `http://127.0.0.1:${port}`;
  const buckets = `${endpoint}/storage/v1/b`;
  const flags = { scheme: 'http', host: '127.0.0.1', port, backend: 'memory', 'external-url': endpoint };
  const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`);
  const daemon = await startDaemon(program, args, async () => Boolean(await answerTo(buckets)));
  return {
    endpoint,
    createBucket: (name) => answerTo(buckets, { method: 'POST', body: JSON.stringify({ name }) }),
    async keys(bucket) {
      const { items = [] } = JSON.parse(await answerTo(`${buckets}/${bucket}/o`));
      return items.map(({ name }: { name: string }) => name);
    },
    stop: () => daemon.stop('SIGKILL'),
  };
}
