import { setTimeout as sleep } from 'node:timers/promises';
import type { AdminClient } from '../../client/admin/admin-client.ts';
import { toWideJson } from '../../client/wide-json.ts';
import type { SecurityOptions } from '../../client/security.ts';
import { printable } from '../terminal-text.ts';
import { mistake } from './flags.ts';

/** What a command is given of the process. */
export interface Terminal {
  readonly environment: Readonly<Record<string, string | undefined>>;
  /** A person is typing, and sees what goes to `err`. */
  readonly interactive: boolean;
  readonly signal: AbortSignal;
  out(this: void, text: string): void;
  err(this: void, text: string): void;
  /** A line of input, or undefined at its end. */
  readLine(): Promise<string | undefined>;
}

/** How the admin client was made. */
export interface Connection {
  readonly url: string;
  readonly security: SecurityOptions;
}

const tickMs = 1000;
const quietTicks = 2;
/** Into a file, an unchanged state is repeated only this often. */
const ticksPerLine = 10;
const pollMs = { first: 50, most: 1000 };
const eraseLine = '\r\u001b[K';

/** One command's dealings with the broker and with the person. */
export class Session {
  readonly admin: AdminClient;
  readonly configuration: Readonly<Record<string, string>>;
  readonly connection: Connection;
  readonly #terminal: Terminal;
  #state = 'Waiting for the broker';
  #ticks = 0;
  #asking = false;
  #takenOver = false;
  #onScreen = false;

  constructor(
    admin: AdminClient,
    configuration: Readonly<Record<string, string>>,
    terminal: Terminal,
    connection: Connection,
  ) {
    this.connection = connection;
    this.admin = admin;
    this.configuration = configuration;
    this.#terminal = terminal;
  }

  /** Runs the work, and says what it waits for if it takes long. */
  async watch<T>(work: () => Promise<T>): Promise<T> {
    const ticker = setInterval(() => this.#tick(), tickMs);
    try {
      return await work();
    } finally {
      clearInterval(ticker);
      this.#erase();
    }
  }

  /** Text as it is, a list an item to a line, and anything else as JSON. */
  readonly print = (value: unknown): void => {
    if (value === undefined) return;
    this.#erase();
    const items: unknown[] = Array.isArray(value) ? value : [value];
    const lines = items.map((item) => `${typeof item === 'string' ? item : toWideJson(item ?? null, 2)}\n`);
    // JSON leaves only the upper control characters unescaped.
    const escape = (line: string, index: number): string =>
      typeof items[index] === 'string'
        ? printable(line)
        : line.replace(/[\x7f-\x9f]/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`);
    this.#terminal.out(lines.map(escape).join(''));
  };

  /** Says how far a long piece of work has come. */
  progress(state: string): void {
    if (state === this.#state) return;
    this.#state = state;
    this.#show();
  }

  /** Asks again and again, until `stateOf` finds nothing left to wait for. */
  async waitFor<T>(ask: () => Promise<T>, stateOf: (answer: T) => string | undefined): Promise<T> {
    for (let pauseMs = pollMs.first; ; pauseMs = Math.min(2 * pauseMs, pollMs.most)) {
      const answer = await ask();
      const state = stateOf(answer);
      if (state === undefined) return answer;
      this.progress(state);
      await sleep(pauseMs, undefined, { signal: this.#terminal.signal });
    }
  }

  /** For a command that runs until it is interrupted, and keeps a log of its own. */
  takeOver(): Pick<Terminal, 'signal' | 'environment'> {
    this.#takenOver = true;
    this.#erase();
    return this.#terminal;
  }

  /** Throws unless the answer is yes. */
  async confirm(question: string): Promise<void> {
    this.#erase();
    this.#terminal.err(`${printable(question)} [y/N] `);
    this.#asking = true;
    const answer = await this.#terminal.readLine().finally(() => (this.#asking = false));
    if (answer === undefined || !this.#terminal.interactive) this.#terminal.err('\n');
    if (!/^\s*y(es)?\s*$/i.test(answer ?? ''))
      mistake('Nothing was changed. With --force there is no question.');
  }

  /** For a command that pulsar-admin runs unasked, and that scripts therefore run with no answer. */
  async confirmIfInteractive(question: string): Promise<void> {
    if (this.#terminal.interactive) await this.confirm(question);
  }

  #tick(): void {
    if (this.#asking || this.#takenOver || ++this.#ticks < quietTicks) return;
    if (this.#terminal.interactive || this.#ticks % ticksPerLine === 0) this.#show();
  }

  #show(): void {
    const line = `${printable(this.#state).replaceAll('\n', ' ')} (${(this.#ticks * tickMs) / 1000} s)`;
    this.#onScreen = this.#terminal.interactive;
    this.#terminal.err(this.#onScreen ? eraseLine + line : `${line}\n`);
  }

  #erase(): void {
    if (this.#onScreen) this.#terminal.err(eraseLine);
    this.#onScreen = false;
  }
}
