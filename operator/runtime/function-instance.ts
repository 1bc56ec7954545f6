import { joinHostPort } from '../../broker/platform/network.ts';
import { functionPort } from '../resources/function.ts';

const askTimeoutMs = 2000;
const maxErrorBytes = 1000;

/** The Pod runs a user's code, so it gets no credentials, no redirect is followed and little is read. */
export async function askInstance(address: string, port = functionPort): Promise<string | undefined> {
  const url = `http://${joinHostPort(address, port)}/ready`;
  try {
    const answer = await fetch(url, { redirect: 'error', signal: AbortSignal.timeout(askTimeoutMs) });
    for await (const start of (answer.body ?? []) as AsyncIterable<Uint8Array>)
      return answer.ok ? undefined : Buffer.from(start.subarray(0, maxErrorBytes)).toString().trim();
  } catch {
    // It is still starting, or a NetworkPolicy keeps the operator out.
  }
  return undefined;
}
