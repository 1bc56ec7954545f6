import { readFileSync } from 'node:fs';

/** Linux reports times in hundredths of a second, whatever its own tick is. */
const ticksPerSecond = 100;

/** User and system time of all the threads of a process. */
export function cpuSeconds(pid: number) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  // The program's name, in brackets, may hold spaces.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return (Number(fields[11]) + Number(fields[12])) / ticksPerSecond;
}

export function residentBytes(pid: number) {
  return Number(/^VmRSS:\s+(\d+) kB$/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) * 1024;
}

/** What it has sent to the disk or left in the page cache for the disk, in whole pages. */
export function writtenBytes(pid: number) {
  return Number(/^write_bytes: (\d+)$/m.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))![1]);
}

/** The machine's time so far, and the part of it in which a hypervisor ran others though this one had work. */
export function machineTicks() {
  const ticks = readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
  return { all: ticks.reduce((sum, each) => sum + each), stolen: ticks[7] };
}
