import type { Lifecycle, Plugin, PluginContext } from './plugin.ts';

export interface KeyInfo {
  /** An RSA or elliptic-curve key, as PEM. */
  readonly key: string | Uint8Array;
  /** That of a public key travels with each message, and is given to `privateKey`. */
  readonly metadata?: Readonly<Record<string, string>>;
}

/** Gives the WebSocket service its keys. A name comes from a client or from a message, and may be any text. */
export interface KeyReader extends Plugin, Lifecycle<PluginContext> {
  publicKey(name: string): KeyInfo | Promise<KeyInfo>;
  privateKey(name: string, metadata: Readonly<Record<string, string>>): KeyInfo | Promise<KeyInfo>;
}
