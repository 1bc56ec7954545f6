import type { BrokerAddress } from '../metadata/broker-registry.ts';
import type { Int64 } from '../protocol/int64.ts';
import type { KeySharedPolicy, SubscriptionType } from '../protocol/pulsar/consumer-commands.ts';
import type { Delivery } from '../protocol/pulsar/message-path.ts';
import { Meter } from './meter.ts';

/** A consumer's way to its client, as the door that it came through provides it. */
export interface ConsumerLink {
  readonly address: string;
  /** While this holds nothing is delivered. The door calls the subscription's `dispatch` when it ends. */
  readonly congested: boolean;
  /** The delivery is valid during the call only; its buffer stays valid. */
  deliver(delivery: Delivery, epoch: Int64 | undefined): void;
  activeChanged(isActive: boolean): void;
  endOfTopic(): void;
  /** The broker has let go of the consumer, and its client should subscribe again. */
  disconnect(nextOwner?: BrokerAddress): void;
  /** Another client wants this one's place: find out soon whether this one is still there. */
  probe(): void;
}

export interface ConsumerOptions {
  readonly name: string;
  readonly type: SubscriptionType;
  /** 0 comes first. */
  readonly priority: number;
  readonly keyPolicy?: KeySharedPolicy;
  readonly readCompacted?: boolean;
  /** It reads each message by the schema that the message names. */
  readonly takesAnySchema?: boolean;
  readonly epoch?: Int64;
  readonly clientVersion?: string;
  readonly metadata?: Readonly<Record<string, string>>;
}

export class Consumer {
  readonly options: ConsumerOptions;
  readonly link: ConsumerLink;
  readonly connectedAtMs: number;
  readonly delivered: Meter;
  readonly acknowledged: Meter;
  readonly redelivered: Meter;
  /** Messages that the client has room for. A batch may take it below zero. */
  permits = 0;
  lastFlowAtMs = 0;
  /** Lets the client drop deliveries that were under way when it asked for everything again. */
  epoch: Int64 | undefined;
  /** Counted on Shared and Key_Shared subscriptions only. */
  unackedMessages = 0;
  blockedOnUnacked = false;
  toldEndOfTopic = false;

  constructor(options: ConsumerOptions, link: ConsumerLink, nowMs: number) {
    this.options = options;
    this.link = link;
    this.epoch = options.epoch;
    this.connectedAtMs = nowMs;
    this.delivered = new Meter(nowMs);
    this.acknowledged = new Meter(nowMs);
    this.redelivered = new Meter(nowMs);
  }

  get ready(): boolean {
    return this.permits > 0 && !this.blockedOnUnacked && !this.link.congested;
  }
}
