import { toWideJson } from '../../client/wide-json.ts';
import { messageOf } from '../../platform/errors.ts';
import type { Init } from '../hosts/protocol.ts';
import type { CurrentMessage, Handler } from '../index.ts';
import { settingsOf } from './settings.ts';

const answerTimeoutMs = 30_000;

function isAllowed({ hostname, port, protocol }: URL, allowed: readonly string[]): boolean {
  const withPort = `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`;
  return allowed.some((rule) =>
    [hostname, withPort].some((name) =>
      rule === '*' || rule.startsWith('*.') ? name.endsWith(rule.slice(1)) : name === rule,
    ),
  );
}

/** Errors name only the host, since the rest of a webhook's URL is often its secret. */
function targetOf(given: string, allowed: readonly string[]): URL {
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (url === undefined || !['http:', 'https:'].includes(url.protocol) || url.username || url.password) {
    throw new Error('The setting url must be an http or https URL, without a user name or password');
  }
  if (
    isAllowed(
      url,
      allowed.map((rule) => rule.toLowerCase()),
    )
  )
    return url;
  throw new Error(`The HTTP sink may not call ${url.host}: an administrator has to allow that host`);
}

const escaped = (text: string, unsafe: RegExp): string =>
  text.replace(unsafe, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'));

function headersOf(message: CurrentMessage): [string, string][] {
  const { topic, key, id, publishTime, eventTime, properties } = message;
  const all: [string, string | undefined][] = [
    ['PulsarTopic', topic],
    ['PulsarKey', key],
    ['PulsarMessageId', id],
    ['PulsarPublishTime', new Date(publishTime).toJSON()],
    ['PulsarEventTime', eventTime === undefined ? undefined : new Date(eventTime).toJSON()],
    ...Object.entries(properties).map(([name, value]): [string, string] => [
      `PulsarProperties-${escaped(name, /[^\w.-]+/g)}`,
      value,
    ]),
  ];
  return all.flatMap(([name, value]) => (value ? [[name, escaped(value, /[^ -~]+/g)]] : []));
}

/** Posts each value as JSON. Any answer but 2xx fails the message: a redirect could lead past the allowed hosts. */
export function httpSink({ spec, secrets, httpSinkHosts = [] }: Init): Handler<unknown> {
  const settings = settingsOf(spec.userConfig, { url: '', headers: {} });
  const url = targetOf(secrets.url ?? settings.url, httpSinkHosts);
  const fixed = new Headers(settings.headers);
  if (!fixed.has('Content-Type')) fixed.set('Content-Type', 'application/json');
  if (secrets.authorization !== undefined) fixed.set('Authorization', secrets.authorization);

  return async (value, { message }) => {
    const response = await fetch(url, {
      method: 'POST',
      headers: [...fixed, ...headersOf(message)],
      body: toWideJson(Buffer.isBuffer(value) ? value.toString('base64') : value),
      redirect: 'manual',
      signal: AbortSignal.timeout(answerTimeoutMs),
    }).catch((error: Error) => {
      throw new Error(`Cannot reach ${url.host}: ${messageOf(error.cause ?? error)}`);
    });
    await response.body?.cancel();
    if (!response.ok) throw new Error(`${url.host} answered with the status ${response.status}`);
  };
}
