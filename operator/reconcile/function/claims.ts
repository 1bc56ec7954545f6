import type { Grants } from '../../api/application/fields.ts';
import { apiKind } from '../../api/definition.ts';
import { pulsarFunction, type FunctionStatus } from '../../api/pulsar-function.ts';
import { functionRole } from '../../resources/function.ts';
import { keyText, type ApiObject } from '../../runtime/kinds.ts';
import { claimOf, type Claim } from '../application/claims.ts';

export const functionKind = apiKind(pulsarFunction);

export function functionClaimOf(resource: ApiObject): Claim {
  const claim = claimOf(resource);
  return { ...claim, fullName: claim.path.join('/') };
}

/** What the functions beside a PulsarTopic have been given on it, which it must not take for drift. */
export function grantsOfFunctions(functions: ApiObject[], { key, cluster, fullName }: Claim): Grants {
  return functions.flatMap((resource) => {
    const claim = claimOf(resource);
    if (claim.key.namespace !== key.namespace || keyText(claim.cluster) !== keyText(cluster)) return [];
    const { grants = [] } = (resource.status ?? {}) as FunctionStatus;
    const role = functionRole(claim.key);
    return grants.filter(({ topic }) => topic === fullName).map(({ actions }) => ({ role, actions }));
  });
}
