import { measureBacklogMemory } from './backlog-memory.ts';
import { bookkeepingSections } from './bookkeeping.ts';
import { measureClients } from './clients.ts';
import { measureFailover } from './failover.ts';
import { measureFunctions } from './functions.ts';
import type { Plan } from './measure.ts';
import { measureOffload } from './offload.ts';
import { measureOperator } from './operator.ts';
import { measureProxy } from './proxy.ts';
import type { Figure } from './results.ts';
import { measureScrapes } from './scrapes.ts';
import { measureTransactions } from './transactions.ts';

/** Measurements that have no floor to compare with, and give their own targets. */
export const sections: Record<string, (plan: Plan, runs: number) => Promise<Figure[]>> = {
  failover: measureFailover,
  proxy: measureProxy,
  backlog: measureBacklogMemory,
  clients: measureClients,
  offload: measureOffload,
  functions: measureFunctions,
  operator: measureOperator,
  scrapes: measureScrapes,
  transactions: measureTransactions,
  ...bookkeepingSections,
};
