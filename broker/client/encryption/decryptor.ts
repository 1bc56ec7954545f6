import { GemingaError, messageOf, quoted } from '../../platform/errors.ts';
import { oneOf } from '../checks.ts';
import { fromPairs } from '../properties.ts';
import { DataKey, type WrappedKeys } from './data-key.ts';
import { unwrapKey } from './key-wrapping.ts';
import type { DecryptionOptions, KeyReader } from './keys.ts';

const maxRememberedKeys = 1000;
/** Each costs a call of the key reader and a private-key operation. */
const maxKeysTried = 64;

/** Finds the data keys of a consumer's messages, and remembers the latest. */
export class Decryptor {
  readonly onFailure: NonNullable<DecryptionOptions['onFailure']>;
  readonly #reader: KeyReader | undefined;
  readonly #secrets = new Map<string, Buffer>();

  constructor({ keyReader, onFailure = 'fail' }: DecryptionOptions = {}) {
    this.onFailure = oneOf('decryption.onFailure', onFailure, ['fail', 'discard', 'consume']);
    this.#reader = keyReader;
  }

  async keyOf(wrapped: WrappedKeys): Promise<DataKey> {
    for (const { value } of wrapped) {
      const secret = this.#secrets.get(value.toString('base64'));
      if (secret) return new DataKey(secret, wrapped);
    }
    if (!this.#reader?.privateKey) throw new GemingaError('CryptoFailed', 'there is no key reader');
    const failures: string[] = [];
    for (const { key: name, value, metadata } of wrapped.slice(0, maxKeysTried)) {
      try {
        const secret = unwrapKey((await this.#reader.privateKey(name, fromPairs(metadata))).key, value);
        if (this.#secrets.size >= maxRememberedKeys) this.#secrets.delete(this.#secrets.keys().next().value!);
        this.#secrets.set(value.toString('base64'), secret);
        return new DataKey(secret, wrapped);
      } catch (error) {
        failures.push(`key ${quoted(name)}: ${messageOf(error)}`);
      }
    }
    throw new GemingaError('CryptoFailed', failures.join('; '));
  }
}
