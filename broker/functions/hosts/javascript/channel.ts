import { encodeFrame, type Frame, FrameSplitter } from '../frames.ts';
import type { HostEvent, Order, Reply } from '../protocol.ts';

const maxHeldBytes = 1024 * 1024;
const maxHeldEvents = 4096;

/** The process's end of the pipe. Events gather, and leave together. */
export class Channel {
  readonly #output = process.stdout;
  readonly #questions: ((reply: Frame<Reply>) => void)[] = [];
  #events: HostEvent[] = [];
  #values: Uint8Array[] = [];
  #bytes = 0;
  #isSettling = false;

  constructor(onOrder: (order: Exclude<Order, Reply>, body: Buffer) => void) {
    // What user code prints must not get between the frames.
    Object.defineProperty(process, 'stdout', { get: () => process.stderr });
    const splitter = new FrameSplitter<Order>(Infinity);
    process.stdin.on('end', () => process.exit(0));
    process.stdin.on('data', (chunk: Buffer) => {
      for (const { head, body } of splitter.add(chunk)) {
        if (head.type === 'reply') this.#questions.shift()!({ head, body });
        else onOrder(head, body);
      }
    });
  }

  add(event: HostEvent, value?: Uint8Array): void {
    if (value !== undefined) {
      this.#values.push(value);
      this.#bytes += value.length;
    }
    if (this.#events.push(event) >= maxHeldEvents || this.#bytes >= maxHeldBytes) this.#write();
  }

  /** Sends it now, with all that has gathered. */
  send(event: HostEvent, onWritten?: () => void): void {
    this.#events.push(event);
    this.#write(onWritten);
  }

  /** Has what is gathered stored, once the code next waits for something. */
  settleSoon(): void {
    if (this.#isSettling) return;
    this.#isSettling = true;
    setImmediate(() => {
      this.#isSettling = false;
      this.send(['settle', 0]);
    });
  }

  async ask(question: HostEvent): Promise<Buffer | undefined> {
    const { head, body } = await new Promise<Frame<Reply>>((resolve) => {
      this.send(question);
      this.#questions.push(resolve);
    });
    if (head.error !== undefined) throw new Error(head.error);
    return head.found ? body : undefined;
  }

  #write(onWritten?: () => void): void {
    const frame = encodeFrame(this.#events, this.#values);
    this.#events = [];
    this.#values = [];
    this.#bytes = 0;
    this.#output.write(frame, onWritten);
  }
}
