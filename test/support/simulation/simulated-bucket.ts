import { sleep } from '../../../broker/platform/clock.ts';
import { GemingaError } from '../../../broker/platform/errors.ts';
import type { ObjectStore } from '../../../broker/platform/objects/object-store.ts';
import type { SimulatedProcess } from './simulated-process.ts';

export type BucketCall = 'probe' | 'part' | 'complete' | 'read' | 'remove';

/** An object store in memory. A call takes a step to arrive and another to be answered, so a crash can come between. */
export class SimulatedBucket {
  readonly objects = new Map<string, Buffer>();
  readonly unfinished = new Set<string>();
  readonly calls: BucketCall[] = [];
  /** Awaited when a call arrives: the place to hold it, or to fail it. */
  before: (call: BucketCall) => void | Promise<void> = () => {};

  /** Whatever takes room. */
  keys() {
    return [...this.objects.keys(), ...this.unfinished].sort();
  }

  seenFrom(process: SimulatedProcess): ObjectStore {
    const call = async <T>(name: BucketCall, act: () => T) => {
      await sleep(process, process.world.step());
      this.calls.push(name);
      await this.before(name);
      const result = act();
      await sleep(process, process.world.step());
      return result;
    };
    return {
      probe: () => call('probe', () => {}),
      write: async (key, pieces) => {
        const parts: Buffer[] = [];
        for await (const piece of pieces) {
          await call('part', () => this.unfinished.add(key));
          parts.push(piece);
        }
        await call('complete', () => {
          this.unfinished.delete(key);
          this.objects.set(key, Buffer.concat(parts));
        });
      },
      read: (key, position, length) =>
        call('read', () => {
          const object = this.objects.get(key);
          if (object === undefined) throw new GemingaError('NotFound', 'No such key');
          return Buffer.from(object.subarray(position, position + length));
        }),
      remove: (key, unfinished) =>
        call('remove', () => {
          this.objects.delete(key);
          if (unfinished) this.unfinished.delete(key);
        }),
      close() {},
    };
  }
}
