import { z } from 'zod';
import { matches, rules, type Rule } from './rules.ts';

export type EngineRole = 'bookie' | 'broker' | 'proxy';

export const settingNamePattern = /^[A-Za-z][A-Za-z0-9_]{0,127}$/;

const everyRole = ['clusterName', 'metadataStoreUrl', 'bindAddress'] as const;

/** What the operator sets itself, because Services, probes and identities depend on it. */
const managedSettings = {
  bookie: [...everyRole, 'advertisedAddress', 'bookiePort', 'httpServerPort'],
  broker: [...everyRole, 'advertisedAddress', 'brokerServicePort', 'webServicePort'],
  proxy: [...everyRole, 'servicePort', 'webServicePort'],
} as const satisfies Record<EngineRole, readonly string[]>;

/** The broker settings that `spec.quorums` stands for. */
export const quorumSettings = {
  ensembleSize: 'managedLedgerDefaultEnsembleSize',
  writeQuorum: 'managedLedgerDefaultWriteQuorum',
  ackQuorum: 'managedLedgerDefaultAckQuorum',
} as const;

function managedRules(role: EngineRole): Rule[] {
  const refuse = (name: string, reason: string): Rule => ({
    rule: `!('${name}' in self)`,
    message: `${name} ${reason}`,
  });
  const quorums = role === 'broker' ? Object.entries(quorumSettings) : [];
  return [
    ...managedSettings[role].map((name) => refuse(name, 'is set by the operator')),
    ...quorums.map(([field, name]) => refuse(name, `is set by the operator, from spec.quorums.${field}`)),
  ];
}

const settingValue = z
  .string()
  .max(4096)
  .meta(
    rules({
      rule: `!${matches('self', /[\p{Cc}\p{Zl}\p{Zp}]/u)}`,
      message: 'a value must be one line, with no control characters',
    }),
  );

export function config(role: EngineRole): z.ZodOptional<z.ZodRecord<z.ZodString, z.ZodString>> {
  return z
    .record(z.string(), settingValue)
    .meta({
      maxProperties: 128,
      ...rules(
        {
          rule: `self.all(name, ${matches('name', settingNamePattern)})`,
          message: 'a setting name is a letter and then at most 127 letters, digits and underscores',
        },
        ...managedRules(role),
      ),
    })
    .optional()
    .describe(
      `Settings of \`geminga ${role}\` by name. Values are strings, so quote numbers and booleans. A change restarts these Pods, and a name that the ${role} does not know keeps the first of them from starting.`,
    );
}
