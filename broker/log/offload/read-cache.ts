interface Held {
  readonly value: Promise<unknown>;
  readonly bytes: number;
  used: boolean;
}

/** Reads that are done or under way, within a limit of bytes. What was used longest ago goes first, and no failure stays. */
export class ReadCache {
  readonly #limitBytes: number;
  readonly #held = new Map<string, Held>();
  #bytes = 0;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  obtain<T>(key: string, bytes: number, read: () => Promise<T>): Promise<T> {
    const found = this.#held.get(key);
    const held = found ?? { value: read(), bytes, used: true };
    if (found === undefined) held.value.catch(() => this.#held.get(key) === held && this.drop(key));
    this.drop(key);
    for (const oldest of this.#held.keys()) {
      if (this.#bytes + held.bytes <= this.#limitBytes) break;
      this.drop(oldest);
    }
    held.used = true;
    this.#held.set(key, held);
    this.#bytes += held.bytes;
    return held.value as Promise<T>;
  }

  drop(key: string): void {
    this.#bytes -= this.#held.get(key)?.bytes ?? 0;
    this.#held.delete(key);
  }

  /** Drops what was not used since the last sweep. */
  sweep(): void {
    for (const [key, held] of this.#held) {
      if (held.used) held.used = false;
      else this.drop(key);
    }
  }
}
