import { catalogKinds } from './catalog-kinds.ts';
import { functionKinds } from './function-kinds.ts';
import { topicKinds } from './topic-kinds.ts';
import { transactionKinds } from './transaction-kinds.ts';

export const kinds = { ...functionKinds, ...topicKinds, ...catalogKinds, ...transactionKinds };
