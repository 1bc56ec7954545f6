// This folder loads nothing of the server, so that the command line can import it.

import { admissionPolicies } from './admission.ts';
import { deliveryPolicies } from './delivery.ts';
import { offloadPolicyTable } from './offload.ts';
import type { Policy } from './policy.ts';
import { replicationPolicies } from './replication.ts';
import { schemaPolicies } from './schemas.ts';
import { storagePolicies } from './storage.ts';

export const policyTable: readonly Policy[] = [
  ...storagePolicies,
  ...offloadPolicyTable,
  ...deliveryPolicies,
  ...admissionPolicies,
  ...schemaPolicies,
  ...replicationPolicies,
];
