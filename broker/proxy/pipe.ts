import type { Connection } from '../platform/network.ts';

/** Sees each chunk on its way, and gives what is to be written in its place. */
export type Tap = (chunk: Buffer) => Buffer[];

/** Passes what `from` sends to `to`, no faster than `to` takes it. Gives the function that takes a chunk. */
export function pipe(
  from: Connection,
  to: Connection,
  tap: Tap = (chunk) => [chunk],
  onClose?: () => void,
): (chunk: Buffer) => void {
  const onData = (chunk: Buffer): void => {
    if (!to.write(tap(chunk))) from.pause();
  };
  from.attach({
    onData,
    onDrain: () => to.resume(),
    onClose() {
      onClose?.();
      to.end();
    },
  });
  return onData;
}
