import { figure } from '../report.ts';
import type { Contest, Entrant } from './entrant.ts';

const levelWithin = 1.05;
const mostRounds = 40;

/** Whether the last two rounds did no better than the best of those before. Higher is better. */
export function isLevel(scores: number[]) {
  return (
    scores.length >= 4 && Math.max(...scores.slice(-2)) <= levelWithin * Math.max(...scores.slice(0, -2))
  );
}

/** Repeats a short round of load, which gives its score, until the scores are level. */
export async function warmUp(
  contest: Contest,
  entrant: Entrant,
  round: (seconds: number) => Promise<number>,
) {
  if (contest.warmUpSeconds !== undefined) return void (await round(contest.warmUpSeconds));
  const scores: number[] = [];
  while (entrant.compileSeconds > 0 || !isLevel(scores)) {
    if (entrant.compileSeconds <= 0 && scores.length >= mostRounds)
      throw new Error(`${entrant.name} did not level out: ${scores.map(figure).join(' ')}`);
    const startMs = performance.now();
    // A compiler that is still at work gains little in a short round, and would pass for level.
    scores.push(await round(entrant.name === 'pulsar' ? 6 : 2));
    entrant.compileSeconds -= (performance.now() - startMs) / 1000;
  }
  console.error(`${entrant.name} warmed up: ${scores.map(figure).join(' ')}`);
  await entrant.settle();
}
