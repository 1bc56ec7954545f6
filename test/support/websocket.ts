import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { type ClientOptions, WebSocket } from 'ws';

export type Parameters = Record<string, string | number | boolean>;

export const base64 = (content: string | Buffer) => Buffer.from(content).toString('base64');
export const payloadOf = (message: { payload: string }) => Buffer.from(message.payload, 'base64').toString();

/** `path` is what follows the endpoint and `persistent/`. */
export function webSocketUrl(httpUrl: string, endpoint: string, path: string, parameters: Parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).map(([name, value]) => [name, String(value)]));
  return `${httpUrl.replace(/^http/, 'ws')}/ws/v2/${endpoint}/persistent/${path}?${query}`;
}

/** Rejects with `{ status, reason }` if the handshake is refused. */
export async function openWebSocket(url: string, options: ClientOptions = {}) {
  const webSocket = new WebSocket(url, options);
  const unread = [];
  let wake = () => {};
  let farewell: { code: number; reason: string } | undefined;
  webSocket.on('message', (data) => {
    unread.push(JSON.parse(data.toString()));
    wake();
  });
  const closed = new Promise<{ code: number; reason: string }>((resolve) =>
    webSocket.once('close', (code, reason) => {
      resolve((farewell = { code, reason: reason.toString() }));
      wake();
    }),
  );
  await new Promise((resolve, reject) => {
    webSocket.once('open', resolve).on('error', reject);
    webSocket.once('unexpected-response', async (request, response) => {
      const body = await text(response);
      request.destroy();
      reject({ status: response.statusCode, reason: body.startsWith('{') ? JSON.parse(body).reason : body });
    });
  });

  const send = (content: object | string) =>
    webSocket.send(typeof content === 'string' ? content : JSON.stringify(content));
  async function next() {
    while (unread.length === 0) {
      if (farewell) throw new Error(`Closed with ${farewell.code}: ${farewell.reason}`);
      await new Promise<void>((resolve) => (wake = resolve));
    }
    return unread.shift();
  }
  async function take(count: number) {
    const taken = [];
    while (taken.length < count) taken.push(await next());
    return taken;
  }
  return {
    webSocket,
    unread,
    closed,
    send,
    next,
    take,
    ask(content: object | string) {
      send(content);
      return next();
    },
    /** Gives the receipts. */
    publish(payloads: (string | Buffer)[], fields: object = {}) {
      for (const payload of payloads) send({ payload: base64(payload), ...fields });
      return take(payloads.length);
    },
    ack: ({ messageId }: { messageId: string }) => send({ messageId }),
    nack: ({ messageId }: { messageId: string }) => send({ type: 'negativeAcknowledge', messageId }),
    /** Once this resolves, the service has read all that was sent before. */
    async settle() {
      webSocket.ping();
      await once(webSocket, 'pong');
    },
    close() {
      webSocket.close();
      return closed;
    },
  };
}

/** The status of the handshake. */
export async function handshakeStatus(url: string, options?: ClientOptions) {
  try {
    await (await openWebSocket(url, options)).close();
    return 101;
  } catch (refusal) {
    if (refusal.status === undefined) throw refusal;
    return refusal.status as number;
  }
}
