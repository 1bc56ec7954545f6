import { GemingaError, hasCode, invariant } from '../../broker/platform/errors.ts';
import type { Logger } from '../../broker/platform/logger.ts';
import { hashAnnotations, hashOf } from '../resources/hash.ts';
import { keyOf, kinds, type ApiObject, type Kind, type ObjectKey } from '../runtime/kinds.ts';
import type { Objects } from '../runtime/objects.ts';
import { satisfies } from './drift.ts';

export const ownedKinds: Kind[] = [
  kinds.ConfigMap,
  kinds.Service,
  kinds.StatefulSet,
  kinds.PodDisruptionBudget,
  kinds.Secret,
  kinds.ServiceAccount,
  kinds.NetworkPolicy,
];

/** What the watches last saw of an object that carries the operator's label. */
export type Cache = (kind: Kind, key: ObjectKey) => ApiObject | undefined;

// An apply ignores this version when it creates the object, and fails on it when someone else just has.
const mustNotExist = { resourceVersion: '1' };

function kindOf(object: ApiObject): Kind {
  const kind = Object.values(kinds).find((known) => known.kind === object.kind);
  invariant(kind, `${object.kind} is not a known kind`);
  const { apiVersion = kind.apiVersion } = object;
  return apiVersion === kind.apiVersion ? kind : { ...kind, apiVersion };
}

function withMetadata(object: ApiObject, metadata: ApiObject['metadata']): ApiObject {
  return { ...object, metadata: { ...object.metadata, ...metadata } };
}

/** The objects of one owner. An object of the same name that is not the owner's is an `AlreadyExists` error. */
export class OwnedObjects {
  readonly #objects: Objects;
  readonly #cache: Cache;
  readonly #ownerUid: string;
  readonly #logger: Logger;
  readonly #ownerNoun: string;

  constructor(objects: Objects, cache: Cache, ownerUid: string, logger: Logger, ownerNoun = 'cluster') {
    this.#ownerNoun = ownerNoun;
    this.#objects = objects;
    this.#cache = cache;
    this.#ownerUid = ownerUid;
    this.#logger = logger;
  }

  async find<T extends ApiObject>(desired: T): Promise<T | undefined> {
    const cached = this.#cache(kindOf(desired), keyOf(desired));
    // The cache may be behind, and never holds what lacks our label.
    return (cached && this.#isOurs(cached) ? cached : await this.read(desired)) as T | undefined;
  }

  /** Makes the live object agree with the desired one, and writes nothing if it already does. */
  async ensure<T extends ApiObject>(desired: T): Promise<T> {
    const annotations = { ...desired.metadata?.annotations, [hashAnnotations.applied]: hashOf(desired) };
    const stamped = withMetadata(desired, { annotations });
    try {
      return (await this.#converge(stamped, await this.find(desired))) as T;
    } catch (error) {
      // What we saw may be out of date. The API server calls a write with another object's uid invalid.
      if (!hasCode(error, 'VersionConflict', 'InvalidArgument')) throw error;
      return (await this.#converge(stamped, await this.read(desired))) as T;
    }
  }

  /** Deletes the object of this name, if there is one and it is the owner's. */
  async remove(unwanted: ApiObject): Promise<void> {
    const live = await this.find(unwanted).catch((error: unknown) => {
      if (!hasCode(error, 'AlreadyExists')) throw error;
    });
    if (!live) return;
    await this.#objects.delete(kindOf(unwanted), live);
    this.#logger.info('deleted', { kind: unwanted.kind, name: keyOf(unwanted).name });
  }

  async #converge(desired: ApiObject, live: ApiObject | undefined): Promise<ApiObject> {
    if (live && satisfies(live, desired)) return live;
    const kind = kindOf(desired);
    const key = keyOf(desired);
    // The uid keeps the write from landing on another object that has since taken the name.
    const guarded = withMetadata(desired, live ? { uid: live.metadata?.uid } : mustNotExist);
    const applied = await this.#objects.apply(kind, key, guarded).catch((error: unknown) => {
      const drifted = live && satisfies(live.metadata?.annotations, desired.metadata?.annotations);
      if (!drifted || !hasCode(error, 'InvalidArgument')) throw error;
      // Apply keeps what others added, which can clash with ours: a renumbered port keeps our port's name.
      return this.#objects.merge(kind, key, guarded);
    });
    this.#logger.info(live ? 'updated' : 'created', { kind: kind.kind, name: key.name });
    return applied;
  }

  /** As `find`, but never from the cache. */
  async read<T extends ApiObject>(desired: T): Promise<T | undefined> {
    const live = await this.#objects.get(kindOf(desired), keyOf(desired));
    if (!live || this.#isOurs(live)) return live as T | undefined;
    throw new GemingaError(
      'AlreadyExists',
      `${desired.kind} ${keyOf(desired).name} exists and does not belong to this ${this.#ownerNoun}: delete it, or give the ${this.#ownerNoun} another name`,
    );
  }

  #isOurs({ metadata }: ApiObject): boolean {
    return (
      metadata?.ownerReferences?.some(({ controller, uid }) => controller && uid === this.#ownerUid) ?? false
    );
  }
}
