import { AdminError } from '../../client/admin/admin-error.ts';
import { asGemingaError } from '../../platform/errors.ts';
import { inParallel } from '../../platform/in-parallel.ts';
import { fullName } from '../instance/spec.ts';
import type { Component } from './components.ts';
import type { WorkerParts } from './parts.ts';

/** As the owner. One that the brokers refuse to delete, as when it has other consumers, stays, as it does in Pulsar. */
export async function deleteSubscriptions(parts: WorkerParts, { config, owner }: Component): Promise<void> {
  if (config.cleanupSubscription !== true) return;
  const subscription = config.subName ?? fullName(config);
  const admin = parts.clientsAs.admin(owner);
  const client = parts.clientsAs.client(owner);
  await inParallel(Object.entries(config.inputSpecs), 8, async ([topic, { regexPattern }]) => {
    try {
      if (!regexPattern) return await admin.subscriptions.delete(topic, subscription);
      const consumer = await client.subscribe({ pattern: topic, subscription, type: 'Shared' });
      await consumer.unsubscribe();
    } catch (error) {
      const { retryable, message } = asGemingaError(error);
      if (retryable) throw error;
      if (!(error instanceof AdminError && error.status === 404))
        parts.runtime.logger.warn('a subscription is left behind', { topic, subscription, cause: message });
    }
  }).finally(() => client.close());
}
