import type { Figures } from './tally.ts';

const number = (value: number, decimals = 0): string =>
  value.toLocaleString('en-US', { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

export function progressLine(elapsedMs: number, figures: Figures): string {
  const { latencyMs: latency, failed } = figures;
  return [
    `${number(elapsedMs / 1000).padStart(5)} s`,
    `${number(figures.messagesPerSecond).padStart(9)} msg/s`,
    `${number(figures.megabytesPerSecond, 2).padStart(8)} MB/s`,
    latency &&
      `p50 ${number(latency.p50, 2)}  p99 ${number(latency.p99, 2)}  max ${number(latency.max, 2)} ms`,
    failed > 0 && `${number(failed)} failed`,
  ]
    .filter(Boolean)
    .join('  ');
}

export function summaryText(command: 'produce' | 'consume', figures: Figures): string {
  const { latencyMs: latency, failed } = figures;
  const [done, kind] = command === 'produce' ? ['Produced', 'Publish'] : ['Consumed', 'End-to-end'];
  const shown = latency && {
    mean: latency.mean,
    p50: latency.p50,
    p95: latency.p95,
    p99: latency.p99,
    'p99.9': latency.p999,
    'p99.99': latency.p9999,
    max: latency.max,
  };
  const latencies = shown
    ? Object.entries(shown).map(([name, value]) => `${name} ${number(value, 2)}`)
    : ['none taken after the warm-up'];
  const rates = `${number(figures.messagesPerSecond)} msg/s, ${number(figures.megabytesPerSecond, 2)} MB/s`;
  return (
    `${done} ${number(figures.messages)} messages in ${number(figures.seconds, 1)} s: ${rates}` +
    `${failed > 0 ? `; ${number(failed)} failed` : ''}\n${kind} latency in ms: ${latencies.join('  ')}\n`
  );
}
