import type { Catalog } from '../catalog/catalog.ts';
import type { BrokerAddress } from '../metadata/broker-registry.ts';
import { sleep } from '../platform/clock.ts';
import { GemingaError, hasCode, messageOf } from '../platform/errors.ts';
import { inParallel } from '../platform/in-parallel.ts';
import type { TopicName } from '../protocol/pulsar/topic-name.ts';
import { Topic, type TopicServices } from '../topic/topic.ts';

interface Slot {
  readonly name: TopicName;
  readonly loading: Promise<Topic>;
  topic?: Topic;
  closing?: Promise<void>;
  /** Policies are read and applied one change at a time, so that an older read cannot come last. */
  updating: Promise<void>;
}

const topicsAtOnce = 64;
const sliceMs = 2;
const policyRetryMs = 5000;

/** The topics in this broker's memory. A name has one `Topic` at a time, from its loading to the end of its closing. */
export class LoadedTopics {
  /** Called when it turns out that another broker has taken a topic over. */
  onFenced: (name: TopicName) => void = () => {};
  readonly #services: TopicServices;
  readonly #catalog: Catalog;
  readonly #slots = new Map<string, Slot>();

  constructor(services: TopicServices, catalog: Catalog) {
    this.#services = services;
    this.#catalog = catalog;
    catalog.onPoliciesChanged = (affects) => {
      const affected = [...this.#slots.values()].filter((slot) => affects(slot.name));
      void inParallel(affected, topicsAtOnce, (slot) => this.#updatePolicies(slot));
    };
  }

  /** Those that are loaded and not closing. */
  all(): Topic[] {
    const topics: Topic[] = [];
    for (const { topic, closing } of this.#slots.values())
      if (topic !== undefined && closing === undefined) topics.push(topic);
    return topics;
  }

  has(name: TopicName): boolean {
    return this.#slots.has(name.fullName);
  }

  /** The topic, if it is loaded or being loaded. Throws `NotReady` while it is being closed. */
  find(name: TopicName): Promise<Topic> | undefined {
    const slot = this.#slots.get(name.fullName);
    if (slot?.closing !== undefined)
      throw new GemingaError('NotReady', `Topic ${name.fullName} is being unloaded`);
    return slot?.loading;
  }

  /** `verify` runs once the name is taken, when no deletion can come between it and the loading. */
  load(name: TopicName, verify: () => Promise<unknown>): Promise<Topic> {
    const found = this.find(name);
    if (found !== undefined) return found;
    const slot: Slot = { name, loading: this.#open(name, verify), updating: Promise.resolve() };
    this.#slots.set(name.fullName, slot);
    slot.loading.then(
      (topic) => this.#loaded(slot, topic),
      (error) => {
        this.#warn('cannot load the topic', slot, error);
        if (slot.closing === undefined) this.#slots.delete(name.fullName);
      },
    );
    return slot.loading;
  }

  /** The topic cannot be loaded again, and its clients are not told, until `whileClosed` has ended. */
  async unload(name: TopicName, whileClosed?: () => Promise<void>): Promise<void> {
    const slot = this.#slots.get(name.fullName);
    await this.#unload(slot === undefined ? [] : [slot], whileClosed);
  }

  /**
   * Unloads the topics that pass the test. Clients are told last, after `beforeDisconnect`,
   * so that their first lookup already finds the next owner.
   */
  unloadWhere(
    test: (name: TopicName) => boolean,
    beforeDisconnect?: () => Promise<void>,
    nextOwner?: BrokerAddress,
  ): Promise<void> {
    const slots = [...this.#slots.values()].filter(({ name }) => test(name));
    return this.#unload(slots, beforeDisconnect, nextOwner);
  }

  /** Periodic work on the open topics. It yields to the event loop, and a failure stops only that topic's. */
  async sweep(work: (topic: Topic) => Promise<void> | void): Promise<void> {
    const { clock } = this.#services.runtime;
    const underWay: Promise<void>[] = [];
    let restAtMs = clock.monotonicMs() + sliceMs;
    let visited = 0;
    for (const slot of [...this.#slots.values()]) {
      const working = this.#workOn(slot, work);
      if (working !== undefined) underWay.push(working);
      const isLate = ++visited % topicsAtOnce === 0 && clock.monotonicMs() >= restAtMs;
      if (underWay.length < topicsAtOnce && !isLate) continue;
      await Promise.all(underWay.splice(0));
      await sleep(clock, 0);
      restAtMs = clock.monotonicMs() + sliceMs;
    }
    await Promise.all(underWay);
  }

  #workOn(slot: Slot, work: (topic: Topic) => Promise<void> | void): Promise<void> | void {
    if (slot.topic === undefined || slot.closing !== undefined) return;
    try {
      return work(slot.topic)?.catch((error) => this.#workFailed(slot, error));
    } catch (error) {
      this.#workFailed(slot, error);
    }
  }

  #workFailed(slot: Slot, error: unknown): void {
    if (!hasCode(error, 'NotReady')) this.#warn('cannot tidy the topic', slot, error);
  }

  async #open(name: TopicName, verify: () => Promise<unknown>): Promise<Topic> {
    const [policies] = await Promise.all([this.#catalog.topicPolicies(name), verify()]);
    return Topic.open(this.#services, name, policies);
  }

  #loaded(slot: Slot, topic: Topic): void {
    slot.topic = topic;
    topic.onBroken = (error) => {
      this.#warn('unloading the topic after a failure', slot, error);
      void this.#unload([slot]);
      if (error.code === 'LedgerFenced') this.onFenced(slot.name);
    };
    const earlyFailure = topic.storage?.log.record.failure;
    if (earlyFailure !== undefined) topic.onBroken(earlyFailure);
  }

  async #unload(
    slots: Slot[],
    beforeDisconnect?: () => Promise<void>,
    nextOwner?: BrokerAddress,
  ): Promise<void> {
    const own = slots.filter((slot) => slot.closing === undefined);
    const closed = inParallel(own, topicsAtOnce, (slot) => this.#close(slot));
    const done = Promise.all([closed, ...slots.flatMap((slot) => slot.closing ?? [])])
      .then(beforeDisconnect)
      .finally(() => {
        for (const slot of own) {
          this.#slots.delete(slot.name.fullName);
          slot.topic?.disconnectClients(nextOwner);
        }
      });
    for (const slot of own) slot.closing = done.catch(() => {});
    await done;
  }

  /** A topic that cannot be closed in good order is still let go of: its next owner recovers it. */
  async #close(slot: Slot): Promise<void> {
    const topic = await slot.loading.catch(() => undefined);
    await topic?.close().catch((error) => this.#warn('cannot close the topic cleanly', slot, error));
  }

  #updatePolicies(slot: Slot): Promise<void> {
    slot.updating = slot.updating
      .then(async () => {
        const topic = await slot.loading;
        const policies = await this.#catalog.topicPolicies(slot.name);
        if (slot.closing === undefined) await topic.applyPolicies(policies);
      })
      .catch((error) => {
        this.#warn('cannot apply new policies', slot, error);
        if (!hasCode(error, 'MetadataUnavailable')) return;
        this.#services.runtime.clock.after(policyRetryMs, () => {
          if (slot.topic !== undefined && slot.closing === undefined) void this.#updatePolicies(slot);
        });
      });
    return slot.updating;
  }

  #warn(message: string, slot: Slot, error: unknown): void {
    this.#services.runtime.logger.warn(message, { topic: slot.name.fullName, cause: messageOf(error) });
  }
}
