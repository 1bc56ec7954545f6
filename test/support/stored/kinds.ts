import { catalogKinds } from './catalog-kinds.ts';
import { topicKinds } from './topic-kinds.ts';

export const kinds = { ...topicKinds, ...catalogKinds };
