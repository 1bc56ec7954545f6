import { hasCode } from '../../broker/platform/errors.ts';
import type { Api } from './api-client.ts';
import {
  collectionPath,
  keyOf,
  kinds,
  objectPath,
  type ApiObject,
  type Kind,
  type ObjectKey,
} from './kinds.ts';

function unlessGone(error: unknown): void {
  if (!hasCode(error, 'NotFound', 'VersionConflict')) throw error;
}

/** Reads and writes single objects as one field manager, until the signal ends its right to. */
export class Objects {
  readonly #api: Api;
  readonly #fieldManager: string;
  readonly #signal: AbortSignal;

  constructor(api: Api, fieldManager: string, signal: AbortSignal) {
    this.#api = api;
    this.#fieldManager = fieldManager;
    this.#signal = signal;
  }

  get(kind: Kind, key: ObjectKey): Promise<ApiObject | undefined> {
    return this.#read(objectPath(kind, key));
  }

  /** For a kind that is in no namespace. */
  getGlobal(kind: Kind, name: string): Promise<ApiObject | undefined> {
    return this.#read(`${collectionPath(kind)}/${encodeURIComponent(name)}`);
  }

  async #read(path: string): Promise<ApiObject | undefined> {
    try {
      return await this.#api.send({ method: 'GET', path, signal: this.#signal });
    } catch (error) {
      if (hasCode(error, 'NotFound')) return undefined;
      throw error;
    }
  }

  async list(kind: Kind, namespace: string, labelSelector: string): Promise<ApiObject[]> {
    const { items } = await this.#api.send<{ items: ApiObject[] }>({
      method: 'GET',
      path: collectionPath(kind, namespace),
      query: { labelSelector },
      signal: this.#signal,
    });
    return items;
  }

  create(kind: Kind, namespace: string, body: object): Promise<ApiObject> {
    const path = collectionPath(kind, namespace);
    return this.#api.send({ method: 'POST', path, body, signal: this.#signal });
  }

  /** Does nothing if this very object is gone, whatever has its name now. */
  async delete(kind: Kind, object: ApiObject): Promise<void> {
    const path = objectPath(kind, keyOf(object));
    const body = { preconditions: { uid: object.metadata?.uid } };
    await this.#api.send({ method: 'DELETE', path, body, signal: this.#signal }).catch(unlessGone);
  }

  /** Deletes a Pod if its disruption budget allows, and throws `TooManyRequests` if not. */
  async evict(pod: ApiObject): Promise<void> {
    const path = `${objectPath(kinds.Pod, keyOf(pod))}/eviction`;
    const deleteOptions = { preconditions: { uid: pod.metadata?.uid } };
    const body = { apiVersion: 'policy/v1', kind: 'Eviction', metadata: keyOf(pod), deleteOptions };
    await this.#api.send({ method: 'POST', path, body, signal: this.#signal }).catch(unlessGone);
  }

  /** Server-side apply, which takes back any of these fields that someone else has changed. */
  apply(kind: Kind, key: ObjectKey, body: ApiObject): Promise<ApiObject> {
    return this.#apply(objectPath(kind, key), body);
  }

  /** The same for the status. It fails if another object has taken the name. */
  async applyStatus(kind: Kind, key: ObjectKey, uid: string | undefined, status: object): Promise<void> {
    const body = { apiVersion: kind.apiVersion, kind: kind.kind, metadata: { ...key, uid }, status };
    await this.#apply(`${objectPath(kind, key)}/status`, body);
  }

  #apply(path: string, body: ApiObject): Promise<ApiObject> {
    return this.#api.send({
      method: 'PATCH',
      path,
      query: { fieldManager: this.#fieldManager, force: 'true' },
      contentType: 'application/apply-patch+yaml',
      body,
      signal: this.#signal,
    });
  }

  /** A JSON merge patch, which replaces each list whole. */
  merge(kind: Kind, key: ObjectKey, body: ApiObject): Promise<ApiObject> {
    return this.#api.send({
      method: 'PATCH',
      path: objectPath(kind, key),
      query: { fieldManager: this.#fieldManager },
      contentType: 'application/merge-patch+json',
      body,
      signal: this.#signal,
    });
  }
}
