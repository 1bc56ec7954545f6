import { createHash } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ClientConfig,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import type { BuildMiddleware } from '@smithy/types';
import { GemingaError, messageOf } from '../errors.ts';
import type { ObjectStore, StoreCredentials, StoreSpec } from './object-store.ts';

interface Block {
  readonly bytes: Buffer;
  readonly sha256: string;
  readonly last: boolean;
}

/** Every block lies in the same memory, and lasts until the next is asked for. */
async function* inBlocks(pieces: AsyncIterable<Buffer>, blockBytes: number): AsyncGenerator<Block> {
  const memory = Buffer.allocUnsafeSlow(blockBytes);
  let filled = 0;
  let hash = createHash('sha256');
  for await (const piece of pieces) {
    for (let from = 0; from < piece.length;) {
      if (filled === blockBytes) {
        yield { bytes: memory, sha256: hash.digest('hex'), last: false };
        filled = 0;
        hash = createHash('sha256');
      }
      const copied = piece.copy(memory, filled, from);
      hash.update(piece.subarray(from, from + copied));
      filled += copied;
      from += copied;
    }
  }
  yield { bytes: memory.subarray(0, filled), sha256: hash.digest('hex'), last: true };
}

/** The store checks a body against this header. Without it the SDK would hash a whole block in one turn of the event loop. */
function signedWith<I extends object, O extends object>(sha256: string): BuildMiddleware<I, O> {
  return (next) => (args) => {
    (args.request as { headers: Record<string, string> }).headers['x-amz-content-sha256'] = sha256;
    return next(args);
  };
}

const nameOf = (error: unknown): string => (error as Error).name;

/** The name, such as `NoSuchBucket`, says more than the message. */
function explained(error: unknown): never {
  if (error instanceof GemingaError) throw error;
  const name = nameOf(error);
  const message = name === 'Error' ? messageOf(error) : `${name}: ${messageOf(error)}`;
  throw new GemingaError(name === 'NoSuchKey' ? 'NotFound' : 'StorageFailed', message);
}

function credentialsOf(
  { keyId, secret, role, roleSessionName }: StoreCredentials,
  clientConfig: { region: string; endpoint?: string },
): S3ClientConfig['credentials'] {
  const keys = keyId === undefined ? undefined : { accessKeyId: keyId, secretAccessKey: secret! };
  if (role === undefined) return keys;
  return async () => {
    const providers = await import('@aws-sdk/credential-providers');
    return providers.fromTemporaryCredentials({
      masterCredentials: keys ?? providers.fromNodeProviderChain({ clientConfig }),
      params: { RoleArn: role, RoleSessionName: roleSessionName ?? 'pulsar-s3-offload' },
      clientConfig,
    })();
  };
}

export class S3Store implements ObjectStore {
  readonly #client: S3Client;
  readonly #bucket: string;

  constructor(spec: StoreSpec, credentials: StoreCredentials) {
    const { endpoint, region = process.env.AWS_REGION || 'us-east-1' } = spec;
    // On Node 20 the SDK would print a notice about its future releases into our JSON log.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
    this.#bucket = spec.bucket;
    this.#client = new S3Client({
      region,
      endpoint,
      forcePathStyle: endpoint !== undefined,
      followRegionRedirects: endpoint === undefined,
      // A store that is not Amazon's hands out roles itself.
      credentials: credentialsOf(credentials, spec.driver === 'S3' ? { region, endpoint } : { region }),
      // Many compatible stores refuse Amazon's newer checksums.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { connectionTimeout: 10_000 },
    });
  }

  async probe(abortSignal: AbortSignal): Promise<void> {
    const list = new ListObjectsV2Command({ Bucket: this.#bucket, MaxKeys: 1 });
    await this.#client.send(list, { abortSignal }).catch(explained);
  }

  write(key: string, pieces: AsyncIterable<Buffer>, signal: AbortSignal, blockBytes: number): Promise<void> {
    return this.#write(key, inBlocks(pieces, blockBytes), signal).catch(explained);
  }

  async read(Key: string, position: number, length: number, abortSignal: AbortSignal): Promise<Buffer> {
    const Range = `bytes=${position}-${position + length - 1}`;
    try {
      const get = new GetObjectCommand({ Bucket: this.#bucket, Key, Range });
      const { Body } = await this.#client.send(get, { abortSignal });
      const bytes = Buffer.allocUnsafe(length);
      let filled = 0;
      for await (const piece of Body as AsyncIterable<Buffer>) {
        if (filled + piece.length > length) throw new Error('The store sent more than the range asked for');
        filled += piece.copy(bytes, filled);
      }
      return bytes.subarray(0, filled);
    } catch (error) {
      return nameOf(error) === 'InvalidRange' ? Buffer.alloc(0) : explained(error);
    }
  }

  async remove(Key: string, unfinished: boolean, abortSignal: AbortSignal): Promise<void> {
    const Bucket = this.#bucket;
    try {
      if (unfinished) {
        const list = new ListMultipartUploadsCommand({ Bucket, Prefix: Key });
        for (const { UploadId } of (await this.#client.send(list, { abortSignal })).Uploads ?? [])
          await this.#client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId }), {
            abortSignal,
          });
      }
      await this.#client.send(new DeleteObjectCommand({ Bucket, Key }), { abortSignal });
    } catch (error) {
      if (nameOf(error) !== 'NoSuchBucket') explained(error);
    }
  }

  close(): void {
    this.#client.destroy();
  }

  async #write(Key: string, blocks: AsyncIterable<Block>, abortSignal: AbortSignal): Promise<void> {
    const client = this.#client;
    const object = { Bucket: this.#bucket, Key };
    const options = { abortSignal };
    const Parts: CompletedPart[] = [];
    let UploadId: string | undefined;
    for await (const { bytes: Body, sha256, last } of blocks) {
      if (last && UploadId === undefined) {
        const put = new PutObjectCommand({ ...object, Body });
        put.middlewareStack.add(signedWith(sha256), { step: 'build' });
        return void (await client.send(put, options));
      }
      UploadId ??= (await client.send(new CreateMultipartUploadCommand(object), options)).UploadId;
      const PartNumber = Parts.length + 1;
      const part = new UploadPartCommand({ ...object, UploadId, PartNumber, Body });
      part.middlewareStack.add(signedWith(sha256), { step: 'build' });
      Parts.push({ PartNumber, ETag: (await client.send(part, options)).ETag });
    }
    const whole = { ...object, UploadId, MultipartUpload: { Parts } };
    await client.send(new CompleteMultipartUploadCommand(whole), options);
  }
}
