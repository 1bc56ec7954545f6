/** Counts messages and bytes. Rates span the time since the roll before last, so they need no timer of their own. */
export class Meter {
  messages = 0;
  bytes = 0;
  #older: { atMs: number; messages: number; bytes: number };
  #newer: { atMs: number; messages: number; bytes: number };

  constructor(nowMs: number) {
    this.#older = { atMs: nowMs, messages: 0, bytes: 0 };
    this.#newer = { atMs: nowMs, messages: 0, bytes: 0 };
  }

  add(messages: number, bytes: number): void {
    this.messages += messages;
    this.bytes += bytes;
  }

  roll(nowMs: number): void {
    // In place: what lasts from one roll to the next only a full collection would free.
    const mark = this.#older;
    this.#older = this.#newer;
    this.#newer = mark;
    mark.atMs = nowMs;
    mark.messages = this.messages;
    mark.bytes = this.bytes;
  }

  /** Per second. */
  rates(nowMs: number): { messages: number; bytes: number } {
    const seconds = Math.max(nowMs - this.#older.atMs, 1000) / 1000;
    return {
      messages: (this.messages - this.#older.messages) / seconds,
      bytes: (this.bytes - this.#older.bytes) / seconds,
    };
  }
}
