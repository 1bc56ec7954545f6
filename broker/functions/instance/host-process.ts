import { type ChildProcess, type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { type Clock, waitAtMost } from '../../platform/clock.ts';
import { messageOf } from '../../platform/errors.ts';
import { encodeFrame, type Frame, FrameSplitter, maxFrameBytes } from '../hosts/frames.ts';
import type { HostEvent, Order } from '../hosts/protocol.ts';
import type { Launch } from './launch.ts';

const maxLineLength = 8192;
const lastWordsLength = 2000;
const lastWordsWaitMs = 1000;
/** Code that spins never sees its pipe close. This does, however we die, and ends the group and removes its folder. */
const guardScript = 'read line; kill -s KILL -- "-$0"; rm -rf -- "$1"';

/** The user's code ended its process, or had to be ended. */
export class ProcessFailure extends Error {}

/** The process that runs user code, in a group of its own. */
export class HostProcess {
  readonly #clock: Clock;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #guard: ChildProcess | undefined;
  readonly #exited: Promise<string>;
  readonly #closed: Promise<unknown>;
  #lastWords = '';
  #killedFor: string | undefined;
  #hasExited = false;

  constructor({ command, folder, cwd, env, init }: Launch, clock: Clock, onLine: (line: string) => void) {
    const child = (this.#child = spawn(command[0]!, command.slice(1), { cwd, env, detached: true }));
    this.#clock = clock;
    this.#closed = new Promise((resolve) => child.once('close', resolve));
    this.#exited = new Promise((resolve) => {
      child.on('error', (error) => resolve(`could not start: ${messageOf(error)}`));
      child.once('exit', (code, signal) => {
        this.#killGroup();
        this.#hasExited = true;
        this.#guard?.kill('SIGKILL');
        resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`);
      });
    });
    if (child.pid !== undefined) {
      this.#guard = spawn('/bin/sh', ['-c', guardScript, String(child.pid), folder], {
        env: {},
        detached: true,
        stdio: ['pipe', 'ignore', 'ignore'],
      }).on('error', (error) => this.kill(`could not be guarded: ${messageOf(error)}`));
    }
    // Its exit says more than the broken pipe does.
    child.stdin.on('error', () => {});
    let partial = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.#lastWords = (this.#lastWords + text).slice(-2 * maxLineLength);
      const lines = (partial + text).split('\n');
      partial = lines.at(-1)!.length < maxLineLength ? lines.pop()! : '';
      for (const line of lines) if (line !== '') onLine(line);
    });
    this.send(init);
  }

  get pid(): number | undefined {
    return this.#hasExited ? undefined : this.#child.pid;
  }

  send(order: Order, values?: readonly Uint8Array[]): void {
    // Answers to a process that asks and does not read would pile up here.
    if (this.#child.stdin.writableLength > maxFrameBytes) this.kill('does not read its input');
    else this.#child.stdin.write(encodeFrame(order, values));
  }

  /** The frames of each read. While the caller works on them, the pipe fills and holds the process up. */
  async *frames(): AsyncGenerator<Frame<HostEvent[]>[], never> {
    const splitter = new FrameSplitter<HostEvent[]>(maxFrameBytes);
    try {
      for await (const chunk of this.#child.stdout) yield splitter.add(chunk as Buffer);
    } catch (error) {
      this.kill(`wrote what is not a result: ${messageOf(error)}`);
    }
    await waitAtMost(this.#clock, lastWordsWaitMs, this.#closed);
    if (!this.#hasExited) this.kill('closed its output');
    const how = await this.#exited;
    if (this.#killedFor !== undefined) throw new ProcessFailure(`The process ${this.#killedFor}`);
    if (/heap out of memory|OutOfMemoryError/.test(this.#lastWords)) {
      throw new ProcessFailure('The process filled its heap, within its memory limit');
    }
    throw new ProcessFailure(`The process ${how}\n${this.#lastWords.slice(-lastWordsLength)}`.trim());
  }

  /** 0 where the system has no /proc. There, only the limit on the heap holds. */
  async residentBytes(): Promise<number> {
    const status = await readFile(`/proc/${this.pid}/status`, 'latin1').catch(() => '');
    return Number(/^VmRSS:\s*(\d+) kB/m.exec(status)?.[1] ?? 0) * 1024;
  }

  /** `reason` completes "The process …". */
  kill(reason: string): void {
    this.#killedFor ??= reason;
    this.#killGroup();
    // A process that has left the group may still hold the pipe.
    this.#child.stdout.destroy();
  }

  /** Asks it to exit, and ends it if it has not in time. */
  async stop(graceMs: number): Promise<void> {
    if (graceMs > 0) {
      this.send({ type: 'stop' });
      await waitAtMost(this.#clock, graceMs, this.#exited);
    }
    this.kill('was stopped');
    await this.#exited;
    this.#child.stdin.destroy();
    this.#child.stderr.destroy();
  }

  #killGroup(): void {
    if (this.pid === undefined) return;
    try {
      process.kill(-this.pid, 'SIGKILL');
    } catch {
      // The group is empty already.
    }
  }
}
