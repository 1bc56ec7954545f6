import { z } from 'zod';
import { objectName } from './pod-fields.ts';
import { rules } from './rules.ts';
import { textMap } from './shapes.ts';

/** Passed on as it is. Kubernetes checks it when the operator applies the StatefulSet. */
const opaque = z.looseObject({}).meta({ 'x-kubernetes-preserve-unknown-fields': true });
const opaqueList = z.array(opaque).max(32).optional();

const ownLabels = ['name', 'instance', 'component', 'managed-by'].map((name) => `app.kubernetes.io/${name}`);

export const podTemplate = z
  .strictObject({
    labels: textMap(63)
      .meta(
        rules({
          rule: ownLabels.map((name) => `!('${name}' in self)`).join(' && '),
          message: 'app.kubernetes.io/name, instance, component and managed-by are set by the operator',
        }),
      )
      .optional()
      .describe('More labels.'),
    annotations: textMap(4096).optional().describe('More annotations. Change one to restart the Pods.'),
    nodeSelector: textMap(63).optional().describe('Labels that a node must have.'),
    tolerations: opaqueList.describe('As in a Pod.'),
    affinity: opaque
      .optional()
      .describe('As in a Pod. A `podAntiAffinity` replaces the preference for separate nodes.'),
    topologySpreadConstraints: opaqueList.describe('As in a Pod. Replaces what `spec.zones` gives.'),
    priorityClassName: objectName.optional().describe('The PriorityClass of the Pods.'),
    securityContext: opaque
      .optional()
      .describe("As in a Pod. Replaces the operator's, user and group included."),
    env: opaqueList.describe('More environment variables of the main container.'),
    volumes: opaqueList.describe('More volumes.'),
    volumeMounts: opaqueList.describe('More mounts of the main container.'),
    initContainers: opaqueList.describe('Containers that run first.'),
    containers: opaqueList.describe('Containers that run beside the main one.'),
  })
  .optional()
  .describe('Additions to these Pods. A change restarts them.');

export type PodTemplate = z.output<typeof podTemplate>;
