import { jest } from '@jest/globals';
import { Membership } from '../../../broker/cluster/membership.ts';
import { MemoryMetadataStore } from '../../../broker/metadata/memory-store.ts';
import { GemingaError } from '../../../broker/platform/errors.ts';

const self = { id: 'a:8080', serviceUrl: 'pulsar://a:6650', webServiceUrl: 'http://a:8080' };

/** Has the store's next put time out, and gives the function that applies it after all. */
function delayNextPut(store: MemoryMetadataStore) {
  const put = jest
    .spyOn(store, 'put')
    .mockRejectedValueOnce(new GemingaError('MetadataUnavailable', 'No answer'));
  return () => store.put(...put.mock.calls[0]).catch(() => {});
}

test('a late write of the process before it does not unregister a broker', async () => {
  const earlier = new MemoryMetadataStore();
  const applyLate = delayNextPut(earlier);
  await expect(new Membership(earlier, self).register()).rejects.toThrow('No answer');
  const membership = new Membership(earlier.session(), self);
  await membership.register();
  await applyLate();
  await earlier.close();
  expect(await membership.brokers()).toEqual([{ ...self, draining: false }]);
});

test('nor does its own late write show it as draining after it has resumed', async () => {
  const store = new MemoryMetadataStore();
  const membership = new Membership(store, self);
  await membership.register();
  const applyLate = delayNextPut(store);
  await expect(membership.setDraining(true)).rejects.toThrow('No answer');
  await membership.setDraining(false);
  await applyLate();
  expect(await membership.brokers()).toEqual([{ ...self, draining: false }]);
});

test('the entry of an earlier process is taken over, and outlives its session', async () => {
  const earlier = new MemoryMetadataStore();
  await new Membership(earlier, self).register();
  const membership = new Membership(earlier.session(), self);
  await membership.register();
  await earlier.close();
  expect(await membership.brokers()).toHaveLength(1);
});
