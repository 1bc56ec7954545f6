import { constants, type NodeGCPerformanceDetail, PerformanceObserver } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

/** Twice what V8 lets pile up in young buffers before a scavenge frees them. */
const headroomBytes = 64 * 1024 * 1024;
const leastGrowthPercent = 30;

export function growthPercent(liveBytes: number): number {
  return Math.max(Math.round((100 * headroomBytes) / liveBytes), leastGrowthPercent);
}

/** Loading code would grow the young generation by several megabytes, which an idle process never gives back. */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
}

/**
 * V8 starts a full collection when the heap has grown by a share of its size, and counts buffers as growth.
 * With a small heap that is every few megabytes of messages, which took a third of a busy broker's CPU. This
 * makes the allowance a number of bytes, within which cheap scavenges free the buffers first.
 */
export function keepHeapHeadroom(): void {
  const adjust = (): void =>
    setFlagsFromString(`--heap-growing-percent=${growthPercent(getHeapStatistics().used_heap_size)}`);
  const isFull = (entry: object): boolean =>
    (entry as { detail: NodeGCPerformanceDetail }).detail.kind === constants.NODE_PERFORMANCE_GC_MAJOR;
  new PerformanceObserver((list) => {
    if (list.getEntries().some(isFull)) adjust();
  }).observe({ entryTypes: ['gc'] });
  adjust();
  setFlagsFromString('--semi-space-growth-factor=2');
}
