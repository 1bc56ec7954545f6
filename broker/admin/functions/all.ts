import { componentOperations } from './components.ts';
import type { FunctionOperation } from './operation.ts';
import { workerOperations } from './workers.ts';

export const functionOperations: readonly FunctionOperation[] = [...componentOperations, ...workerOperations];
