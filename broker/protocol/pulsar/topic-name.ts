import { GemingaError, quoted } from '../../platform/errors.ts';

export interface TopicName {
  readonly domain: 'persistent' | 'non-persistent';
  /** `tenant/namespace` */
  readonly namespace: string;
  readonly localName: string;
  /** `domain://tenant/namespace/localName` */
  readonly fullName: string;
  /** The index of the partition that this names, or -1. */
  readonly partition: number;
}

/** For each part of a topic's name, and for subscription, producer and consumer names, in UTF-8. */
export const maxNameBytes = 512;

/** The form of a cluster's, a tenant's and a namespace's own name. */
export const plainNamePattern = /^(?!\.{1,2}$)[-=:.\w]{1,255}$/;

const partitionSuffix = /-partition-(0|[1-9]\d{0,8})$/;

function invalid(name: string, cause: string): GemingaError {
  return new GemingaError('InvalidTopicName', `Invalid topic name ${quoted(name)}: ${cause}`);
}

/** Takes a full name, `tenant/namespace/topic`, or a bare `topic` of `public/default`. */
export function parseTopicName(name: string): TopicName {
  const separator = name.indexOf('://');
  const domain = separator < 0 ? 'persistent' : name.slice(0, separator);
  if (domain !== 'persistent' && domain !== 'non-persistent') {
    throw invalid(name, 'it must start with persistent:// or non-persistent://');
  }
  const path =
    separator >= 0 ? name.slice(separator + 3) : name.includes('/') ? name : `public/default/${name}`;
  const [tenant = '', namespace = '', localName = '', ...rest] = path.split('/', 4);
  if (localName.trim() === '' || rest.length > 0) throw invalid(name, 'expected tenant/namespace/topic');
  if (!plainNamePattern.test(tenant) || !plainNamePattern.test(namespace)) {
    throw invalid(name, 'a tenant or namespace is named with letters, digits and - = : . _');
  }
  if (Buffer.byteLength(localName) > maxNameBytes)
    throw invalid(name, `it is longer than ${maxNameBytes} bytes`);
  const suffix = partitionSuffix.exec(localName);
  const isPartition = suffix !== null && localName.slice(0, suffix.index).trim() !== '';
  return {
    domain,
    namespace: `${tenant}/${namespace}`,
    localName,
    fullName: `${domain}://${path}`,
    partition: isPartition ? Number(suffix[1]) : -1,
  };
}

export function partitionName(topic: TopicName, index: number): TopicName {
  return parseTopicName(`${topic.fullName}-partition-${index}`);
}

/** The partitioned topic that a partition belongs to; any other topic is its own base. */
export function baseName(topic: TopicName): TopicName {
  return topic.partition < 0 ? topic : parseTopicName(topic.fullName.replace(partitionSuffix, ''));
}
