import { catalogKinds } from './catalog-kinds.ts';
import { topicKinds } from './topic-kinds.ts';
import { transactionKinds } from './transaction-kinds.ts';

export const kinds = { ...topicKinds, ...catalogKinds, ...transactionKinds };
