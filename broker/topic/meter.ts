/** Counts messages and bytes. Rates span the time since the roll before last, so they need no timer of their own. */
export class Meter {
  messages = 0;
  bytes = 0;
  // Flat, since every sweep visits seven meters of a topic with one producer and one consumer.
  #olderMs: number;
  #olderMessages = 0;
  #olderBytes = 0;
  #newerMs: number;
  #newerMessages = 0;
  #newerBytes = 0;

  constructor(nowMs: number) {
    this.#olderMs = this.#newerMs = nowMs;
  }

  add(messages: number, bytes: number): void {
    this.messages += messages;
    this.bytes += bytes;
  }

  roll(nowMs: number): void {
    this.#olderMs = this.#newerMs;
    this.#olderMessages = this.#newerMessages;
    this.#olderBytes = this.#newerBytes;
    this.#newerMs = nowMs;
    this.#newerMessages = this.messages;
    this.#newerBytes = this.bytes;
  }

  /** Per second. */
  rates(nowMs: number): { messages: number; bytes: number } {
    const seconds = Math.max(nowMs - this.#olderMs, 1000) / 1000;
    return {
      messages: (this.messages - this.#olderMessages) / seconds,
      bytes: (this.bytes - this.#olderBytes) / seconds,
    };
  }
}
