import type { FastifyInstance } from 'fastify';
import type { Bookie } from '../bookie/bookie.ts';
import { GemingaError } from '../platform/errors.ts';
import { portSetting } from '../platform/settings.ts';
import { onceStarted } from './refusal.ts';

export const bookieHttpSettings = {
  httpServerPort: portSetting(8000, "The port of the bookie's probes and metrics."),
};

/** BookKeeper's routes. There is no bookie until it has recovered its files. */
export function bookieRoutes(app: FastifyInstance, current: () => Bookie | undefined): void {
  const started = (): Bookie => onceStarted(current(), 'bookie');

  app.get('/heartbeat', () => 'OK\n');
  // A read-only bookie is ready: its entries are still needed.
  app.get('/api/v1/bookie/is_ready', () => {
    if (started().state === 'closed') throw new GemingaError('NotReady', 'The bookie is stopping');
    return 'OK\n';
  });
  app.get('/api/v1/bookie/state', () => {
    const { state } = started();
    return { running: state !== 'closed', readOnly: state === 'readOnly', shuttingDown: state === 'closed' };
  });
  app.get('/api/v1/bookie/info', () => {
    const { freeBytes, totalBytes } = started().space;
    return { freeSpace: freeBytes, totalSpace: totalBytes };
  });
  app.put('/api/v1/bookie/gc', () => {
    void started().collectGarbage();
    return 'A sweep has begun\n';
  });
}
