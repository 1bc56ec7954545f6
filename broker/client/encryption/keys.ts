import { readNamedFile } from '../../platform/read-file.ts';
import type { KeyInfo } from '../../plugins/key-reader.ts';
import type { Compression } from '../../protocol/pulsar/compression.ts';

/** A producer needs the first method, and a consumer the second. */
export interface KeyReader {
  publicKey?(name: string): KeyInfo | Promise<KeyInfo>;
  /** The name and the metadata come from the message, so from whoever may publish. */
  privateKey?(name: string, metadata: Readonly<Record<string, string>>): KeyInfo | Promise<KeyInfo>;
}

export interface EncryptionOptions {
  /** The holder of any one of these keys can read the messages. */
  readonly keyNames: readonly string[];
  readonly keyReader: KeyReader;
  /** With `send`, messages go in the clear for as long as no key can be read. `fail` by default. */
  readonly onFailure?: 'fail' | 'send';
}

export interface DecryptionOptions {
  readonly keyReader?: KeyReader;
  /** What becomes of a message that cannot be decrypted: an error (the default), nothing, or its stored bytes. */
  readonly onFailure?: 'fail' | 'discard' | 'consume';
}

/** What it takes, beside a private key, to open encrypted bytes. */
export interface EncryptionContext {
  /** The AES key, encrypted with each named public key. */
  readonly keys: Readonly<
    Record<string, { readonly value: Uint8Array; readonly metadata?: Readonly<Record<string, string>> }>
  >;
  /** The nonce of AES-GCM. */
  readonly parameter: Uint8Array;
  readonly algorithm?: string;
  /** Applied before encryption. */
  readonly compression?: Compression;
  readonly uncompressedSize?: number;
  /** Present when the bytes are a batch. */
  readonly batchSize?: number;
}

/** Gives the same files for every key name, and reads them anew each time. */
export function keyFiles({
  publicKeyFile,
  privateKeyFile,
}: {
  readonly publicKeyFile?: string;
  readonly privateKeyFile?: string;
}): KeyReader {
  const from = (file: string | undefined): (() => Promise<KeyInfo>) | undefined =>
    file === undefined ? undefined : async () => ({ key: await readNamedFile(file) });
  return { publicKey: from(publicKeyFile), privateKey: from(privateKeyFile) };
}
