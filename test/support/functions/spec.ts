import type { InstanceSpec } from '../../../broker/functions/instance/spec.ts';

export function specOf(name: string, given: Partial<InstanceSpec>): InstanceSpec {
  return {
    kind: 'function',
    tenant: 'public',
    namespace: 'default',
    name,
    version: '1',
    instanceId: 0,
    parallelism: 1,
    code: { language: 'javascript', fileName: 'function.js' },
    inputs: [],
    subscriptionPosition: 'earliest',
    guarantee: 'ATLEAST_ONCE',
    ordering: 'none',
    userConfig: {},
    memoryLimitBytes: 512 * 2 ** 20,
    ...given,
  };
}
