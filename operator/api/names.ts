import { textLike } from './shapes.ts';

export const namespaceName = textLike(
  /^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/,
  63,
  'must be the name of a Kubernetes namespace',
);

/** Of a cluster, tenant, namespace or topic. */
export const pulsarName = textLike(
  /^\w[-=:.\w]*$/,
  255,
  'must be letters, digits and - = : . _, and start with a letter, a digit or _',
);
