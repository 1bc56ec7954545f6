import { messageOf } from '../platform/errors.ts';
import type { Connection } from '../platform/network.ts';
import { commandNumber, encodeCommand } from '../protocol/pulsar/commands.ts';
import { brokerFailure, dialBroker } from './broker-link.ts';
import type { ProxyContext } from './context.ts';
import { FrameWalker } from './frame-walker.ts';
import { decodeFrame, type Handshake, maxConnectBytes } from './handshake.ts';
import { pipe, type Tap } from './pipe.ts';
import type { Visitor } from './visitor.ts';

/** The broker may not check the client's token at all, so the proxy slips its own challenge in between two frames. */
function expiryTaps({ runtime }: ProxyContext, visitor: Visitor, client: Connection): { up: Tap; down: Tap } {
  const close = (cause: unknown): void => {
    runtime.logger.warn('connection closed', { client: client.remoteAddress, cause: messageOf(cause) });
    client.destroy();
  };
  const downstream = new FrameWalker();
  const upstream = new FrameWalker({
    typeNumber: commandNumber('authResponse'),
    maxBytes: maxConnectBytes,
    onFrame(frame) {
      try {
        const { type, body } = decodeFrame(frame);
        if (type === 'authResponse') visitor.answer(body);
      } catch (error) {
        close(error);
      }
    },
  });
  const due: Buffer[] = [];
  visitor.start({
    close,
    send: (frame) => void (downstream.betweenFrames ? client.write([frame]) : due.push(frame)),
  });
  return {
    up(chunk) {
      upstream.push(chunk);
      return [chunk];
    },
    down(chunk) {
      const end = downstream.push(chunk);
      return due.length === 0 || end < 0
        ? [chunk]
        : [chunk.subarray(0, end), ...due.splice(0), chunk.subarray(end)];
    },
  };
}

/** Joins a client to the broker that it names. From the broker's greeting on, the two talk to each other. */
export async function openTunnel(
  context: ProxyContext,
  handshake: Handshake,
  visitor: Visitor,
  target: string,
): Promise<void> {
  const client = handshake.connection;
  const address = await context.brokers.require('serviceUrl', target);
  const connect = encodeCommand('connect', await visitor.brokerConnect());
  const broker = await dialBroker(context, address);
  broker.write([connect]);

  await new Promise<void>((resolve, reject) => {
    const fail = (cause: string): void => {
      timer.cancel();
      broker.destroy();
      context.brokers.reportFailure(address);
      reject(brokerFailure(address, cause));
    };
    const timer = context.runtime.clock.after(context.settings.brokerProxyConnectTimeoutMs, () =>
      fail('no answer in time'),
    );
    broker.attach({
      onData(greeting) {
        timer.cancel();
        resolve();
        if (handshake.closed) {
          broker.attach({ onData() {}, onDrain() {}, onClose() {} });
          return broker.end();
        }
        const taps = visitor.expires ? expiryTaps(context, visitor, client) : undefined;
        const toBroker = pipe(client, broker, taps?.up, () => visitor.stop());
        pipe(broker, client, taps?.down)(greeting);
        client.resume();
        for (const chunk of handshake.following) toBroker(chunk);
      },
      onDrain() {},
      onClose: () => fail('the connection closed'),
    });
  });
}
