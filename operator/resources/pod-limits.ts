// What confines the Pods of clusters and of functions alike.

import type {
  V1PodSecurityContext,
  V1ResourceRequirements,
  V1SecurityContext,
} from '@kubernetes/client-node';
import type { Resources } from '../api/pod-fields.ts';

// Stated for every Pod, because etcd's image would otherwise run as root.
const userId = 10_000;

export const restrictedPod: V1PodSecurityContext = {
  runAsNonRoot: true,
  runAsUser: userId,
  runAsGroup: userId,
  fsGroup: userId,
  fsGroupChangePolicy: 'OnRootMismatch',
  seccompProfile: { type: 'RuntimeDefault' },
};

export const restrictedContainer: V1SecurityContext = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
};

function amounts(given: Resources['requests']): Record<string, string> | undefined {
  const entries = Object.entries(given ?? {}).map(([name, amount]) => [name, String(amount)] as const);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

export function containerResources({ requests, limits }: Resources): V1ResourceRequirements {
  return { requests: amounts(requests), limits: amounts(limits) };
}
