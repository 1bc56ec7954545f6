import type { BrokerAddress } from '../metadata/broker-registry.ts';
import type { GemingaError } from '../platform/errors.ts';
import type { Int64 } from '../protocol/int64.ts';
import { Meter } from './meter.ts';

export type AccessMode = 'Shared' | 'Exclusive' | 'WaitForExclusive' | 'ExclusiveWithFencing';

/** A producer's way to its client, as the door that it came through provides it. */
export interface ProducerLink {
  readonly address: string;
  /** Both ids are -1 for a duplicate. Receipts and refusals come in the order of the sends. */
  receipt(sequenceId: Int64, highestSequenceId: Int64, ledgerId: number, entryId: number): void;
  refuse(sequenceId: Int64, error: GemingaError): void;
  /** The memory that this producer's unanswered messages hold has changed by so many bytes. */
  charge(bytes: number): void;
  /** The topic is over its publish rate: take nothing more from this client while the limit says to wait. */
  holdOff(limit: { waitMs(): number }): void;
  /** It is in line for exclusive access. */
  waiting(): void;
  /** The broker has let go of the producer. Its client should create it again, and send what has no receipt. */
  disconnect(nextOwner?: BrokerAddress): void;
  /** Another client wants this one's place: find out soon whether this one is still there. */
  probe(): void;
}

export interface ProducerOptions {
  readonly name: string;
  /** A name that a broker made up belongs to one client, which may come back before its old connection has gone. */
  readonly nameIsGenerated: boolean;
  readonly connectionEpoch: Int64;
  readonly accessMode: AccessMode;
  /** The epoch under which it had exclusive access before. */
  readonly topicEpoch?: Int64;
  /** Set for another cluster's replicator. What it brings was admitted there, so limits on producers pass it by. */
  readonly sourceCluster?: string;
  /** As whom its client signed in. */
  readonly role?: string;
  /** What its client calls it. */
  readonly id?: Int64;
  readonly clientVersion?: string;
  readonly metadata?: Readonly<Record<string, string>>;
}

export class Producer {
  readonly options: ProducerOptions;
  readonly link: ProducerLink;
  readonly connectedAtMs: number;
  readonly published: Meter;
  /** What it sends is dropped unless this holds. */
  admitted = false;
  chargedBytes = 0;

  constructor(options: ProducerOptions, link: ProducerLink, nowMs: number) {
    this.options = options;
    this.link = link;
    this.connectedAtMs = nowMs;
    this.published = new Meter(nowMs);
  }

  charge(bytes: number): void {
    this.chargedBytes += bytes;
    this.link.charge(bytes);
  }
}
