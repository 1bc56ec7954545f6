import type { Violation } from './checker.ts';

/** What a consume-transform-produce workload did and saw, in order. Every input and output has a text of its own. */
export type TransactionEvent =
  /** The input has a receipt. */
  | { readonly type: 'fed'; readonly input: string }
  /** Before the transaction acknowledges the input and sends the outputs. */
  | {
      readonly type: 'transforming';
      readonly transaction: string;
      readonly input: string;
      readonly outputs: readonly string[];
    }
  /** `committing` comes before the request. Without `committed` after it, either outcome is right. */
  | { readonly type: 'committing' | 'committed'; readonly transaction: string }
  | { readonly type: 'read'; readonly output: string }
  | { readonly type: 'healed' };

interface Transaction {
  readonly id: string;
  readonly inputs: string[];
  readonly outputs: string[];
  state: 'open' | 'committing' | 'committed';
}

/** Every broken guarantee in a history that ends with all inputs taken and all outputs read. */
export function findTransactionViolations(history: readonly TransactionEvent[]) {
  const violations: Violation[] = [];
  const report = (rule: Violation['rule'], detail: string) => void violations.push({ rule, detail });
  const byId = new Map<string, Transaction>();
  const byOutput = new Map<string, Transaction>();
  const fed: string[] = [];
  const read = new Set<string>();
  let commitsSinceHealing = 0;

  for (const event of history) {
    if (event.type === 'fed') fed.push(event.input);
    else if (event.type === 'healed') commitsSinceHealing = 0;
    else if (event.type === 'read') {
      const source = byOutput.get(event.output);
      if (source === undefined) report('payload', `${event.output} was read, and nobody sent it`);
      else if (source.state === 'open')
        report('abortedRead', `${event.output} was read, and nobody had asked to commit ${source.id}`);
      read.add(event.output);
    } else {
      const id = event.transaction;
      const transaction = byId.get(id) ?? { id, inputs: [], outputs: [], state: 'open' };
      byId.set(id, transaction);
      if (event.type === 'transforming') {
        transaction.inputs.push(event.input);
        transaction.outputs.push(...event.outputs);
        for (const output of event.outputs) byOutput.set(output, transaction);
      } else {
        transaction.state = event.type;
        if (event.type === 'committed') commitsSinceHealing++;
      }
    }
  }

  const takenBy = new Map<string, string>();
  for (const { id, inputs, outputs, state } of byId.values()) {
    const missing = outputs.filter((output) => !read.has(output));
    if (missing.length === outputs.length) {
      if (state === 'committed')
        report('lostCommit', `${id} was committed, and none of its outputs was read`);
      continue;
    }
    if (missing.length > 0) report('torn', `${id} was read without ${missing.join(', ')}`);
    for (const input of inputs) {
      const earlier = takenBy.get(input);
      if (earlier !== undefined) report('torn', `both ${earlier} and ${id} took effect for ${input}`);
      takenBy.set(input, id);
    }
  }
  for (const input of fed)
    if (!takenBy.has(input)) report('lost', `${input} has a receipt, and led to no output`);
  if (commitsSinceHealing === 0) report('progress', 'no transaction was committed after healing');
  return violations;
}
