import { randomBytes } from 'node:crypto';
import type { Timer } from '../../platform/clock.ts';
import { GemingaError, messageOf } from '../../platform/errors.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { oneOf, text } from '../checks.ts';
import { toPairs } from '../properties.ts';
import { DataKey, type WrappedKeys } from './data-key.ts';
import { wrapKey } from './key-wrapping.ts';
import type { EncryptionOptions } from './keys.ts';

const keyLifeMs = 4 * 60 * 60 * 1000;
const retryDelayMs = 60_000;

/** Keeps a producer supplied with a data key, and replaces it every four hours. */
export class Encryptor {
  /** Undefined only while messages may go in the clear. */
  key: DataKey | undefined;
  readonly #runtime: Runtime;
  readonly #options: EncryptionOptions;
  #timer: Timer | undefined;
  #closed = false;

  constructor(runtime: Runtime, options: EncryptionOptions) {
    const { keyNames, keyReader, onFailure = 'fail' } = options;
    if (!Array.isArray(keyNames) || keyNames.length === 0 || typeof keyReader?.publicKey !== 'function') {
      throw new GemingaError('InvalidArgument', 'encryption needs keyNames, and a keyReader with publicKey');
    }
    for (const name of keyNames) text('each of encryption.keyNames', name);
    oneOf('encryption.onFailure', onFailure, ['fail', 'send']);
    this.#runtime = runtime;
    this.#options = options;
  }

  /** Rejects only if that leaves no key, and messages must not go without one. */
  async renew(): Promise<void> {
    let delayMs = keyLifeMs;
    try {
      const secret = randomBytes(32);
      const wrapped = await Promise.all(this.#options.keyNames.map((name) => this.#wrap(name, secret)));
      this.key = new DataKey(secret, wrapped);
    } catch (error) {
      if (this.key === undefined && this.#options.onFailure !== 'send') throw error;
      this.#runtime.logger.warn('cannot make a new encryption key', { cause: messageOf(error) });
      delayMs = retryDelayMs;
    }
    if (!this.#closed) this.#timer = this.#runtime.clock.after(delayMs, () => void this.renew());
  }

  close(): void {
    this.#closed = true;
    this.#timer?.cancel();
  }

  async #wrap(name: string, secret: Buffer): Promise<WrappedKeys[number]> {
    try {
      const { key, metadata } = await this.#options.keyReader.publicKey!(name);
      return { key: name, value: wrapKey(key, secret), metadata: toPairs('key metadata', metadata) };
    } catch (cause) {
      const message = `Cannot encrypt with the public key ${JSON.stringify(name)}: ${messageOf(cause)}`;
      throw new GemingaError('CryptoFailed', message, { cause });
    }
  }
}
