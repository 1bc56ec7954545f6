// Between an `EncryptionContext` and the fields of an entry's metadata that it stands for.

import { GemingaError } from '../../platform/errors.ts';
import { compressions } from '../../protocol/pulsar/compression.ts';
import type { MessageMetadata } from '../../protocol/pulsar/structures.ts';
import { isBytes, oneOf, text, wholeNumber } from '../checks.ts';
import { fromPairs, toPairs } from '../properties.ts';
import type { EncryptionContext } from './keys.ts';

export function toEncryptionContext(metadata: Partial<MessageMetadata>): EncryptionContext {
  const keys = (metadata.encryptionKeys ?? []).map(
    (key) => [key.key, { value: key.value, metadata: fromPairs(key.metadata) }] as const,
  );
  return {
    keys: Object.fromEntries(keys),
    parameter: metadata.encryptionParameter ?? Buffer.alloc(0),
    algorithm: metadata.encryptionAlgorithm,
    compression: metadata.compression ?? 'None',
    uncompressedSize: metadata.uncompressedSize,
    batchSize: metadata.numMessagesInBatch,
  };
}

export function fromEncryptionContext(context: EncryptionContext): Partial<MessageMetadata> {
  const { parameter, algorithm, compression = 'None', uncompressedSize, batchSize } = context;
  const keys = Object.entries(context.keys ?? {});
  if (keys.length === 0 || !keys.every(([, key]) => isBytes(key?.value)) || !isBytes(parameter)) {
    throw new GemingaError(
      'InvalidArgument',
      'encryptionContext needs a parameter and keys, each with bytes',
    );
  }
  const isCompressed = oneOf('encryptionContext.compression', compression, compressions) !== 'None';
  return {
    encryptionKeys: keys.map(([key, { value, metadata }]) => ({
      key,
      value: Buffer.from(value),
      metadata: toPairs('key metadata', metadata),
    })),
    encryptionParameter: Buffer.from(parameter),
    encryptionAlgorithm: algorithm ? text('encryptionContext.algorithm', algorithm) : undefined,
    compression: isCompressed ? compression : undefined,
    uncompressedSize:
      isCompressed || uncompressedSize !== undefined
        ? wholeNumber('encryptionContext.uncompressedSize', uncompressedSize!, 0)
        : undefined,
    numMessagesInBatch:
      batchSize === undefined ? undefined : wholeNumber('encryptionContext.batchSize', batchSize, 1),
  };
}
