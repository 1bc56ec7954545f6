import { type IncomingHttpHeaders, type IncomingMessage, request } from 'node:http';
import { request as secureRequest } from 'node:https';
import { credentialHeaders } from '../../auth/own-credentials.ts';
import { SystemClock } from '../../platform/clock.ts';
import { GemingaError, messageOf, systemCode } from '../../platform/errors.ts';
import { clientOptions } from '../../platform/tls/tls-network.ts';
import { version } from '../../platform/version.ts';
import type { AdminApi, AdminPath, AdminRequestOptions } from '../../plugins/admin-extension.ts';
import { parseTopicName } from '../../protocol/pulsar/topic-name.ts';
import { ClientSecurity, type SecurityOptions } from '../security.ts';
import { AdminError } from './admin-error.ts';
import { parseWideJson, toWideJson } from '../wide-json.ts';

export interface AdminClientOptions extends SecurityOptions {
  /** For a request with all its redirects. 60,000 by default. */
  readonly timeoutMs?: number;
  /** Sent with every request. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Ends every request, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

export interface RequestOptions extends AdminRequestOptions {
  /** For the few routes that tell bodies apart by their type. */
  readonly contentType?: string;
  /** Sent as `multipart/form-data`, in place of `body`. */
  readonly form?: FormData;
}

export interface AdminAnswer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

type Method = 'GET' | 'PUT' | 'POST' | 'DELETE';

interface Outgoing {
  readonly method: Method;
  readonly headers: Record<string, string>;
  readonly body: string | Buffer | undefined;
  readonly signal: AbortSignal;
}

const maxRedirects = 10;
const maxAnswerBytes = 256 * 1024 * 1024;
/** With these the request has reached no broker, so another may be asked even to change something. */
const unreached = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'EHOSTUNREACH', 'ENETUNREACH'];

/** The bases of `http[s]://host[:port][,host[:port]…][/prefix]`. */
function parseWebServiceUrl(url: string): string[] {
  if (url.includes('@'))
    throw new GemingaError('InvalidArgument', 'An admin URL cannot hold a user name or a password');
  const [, scheme, hosts = '', prefix = ''] = /^([a-z+]+):\/\/([^/?#]+)(\/[^?#]*)?$/i.exec(url) ?? [];
  const bases = hosts.split(/[,;]/).map((host) => `${scheme}://${host}${prefix.replace(/\/$/, '')}`);
  if (/^https?$/i.test(scheme ?? '') && bases.every((base) => URL.canParse(base))) return bases;
  throw new GemingaError(
    'InvalidArgument',
    `Invalid admin URL ${JSON.stringify(url)}: expected http://host:port or https://host:port, or several host:port with commas between`,
  );
}

function escaped(segment: string | number): string {
  // Any URL drops these, escaped or not, and the request would then act on what holds the named thing.
  if (['', '.', '..'].includes(String(segment)))
    throw new GemingaError('InvalidArgument', `${JSON.stringify(segment)} cannot be a name in the admin API`);
  return encodeURIComponent(segment);
}

export function pathOf(segments: readonly (string | number)[]): `/${string}` {
  return `/${segments.map(escaped).join('/')}`;
}

function targetOf(path: AdminPath, query: AdminRequestOptions['query'] = {}): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : `${encodeURIComponent(name)}=${encodeURIComponent(value)}`,
  );
  const start = typeof path === 'string' ? path : `/admin/v2${pathOf(path)}`;
  return pairs.length === 0 ? start : `${start}?${pairs.join('&')}`;
}

function contentOf({ headers, body }: AdminAnswer): unknown {
  const text = body.toString();
  if (text === '') return undefined;
  if (!headers['content-type']?.includes('json')) return text;
  try {
    return parseWideJson(text);
  } catch (cause) {
    // Pulsar declares JSON for a bare word, such as its version.
    if (!/^\s*[[{]/.test(text)) return text;
    throw new GemingaError('MalformedFrame', `The answer is not JSON: ${messageOf(cause)}`, { cause });
  }
}

/** A client of the admin API, on a broker or a proxy. */
export class AdminClient implements AdminApi {
  readonly #bases: readonly string[];
  readonly #options: AdminClientOptions;
  readonly #security: ClientSecurity;

  constructor(url: string, options: AdminClientOptions = {}) {
    this.#bases = parseWebServiceUrl(url);
    this.#options = options;
    this.#security = new ClientSecurity(new SystemClock(), options);
  }

  async get<T = unknown>(path: AdminPath, options?: RequestOptions): Promise<T> {
    return contentOf(await this.request('GET', path, options)) as T;
  }

  async put<T = unknown>(path: AdminPath, options?: RequestOptions): Promise<T> {
    return contentOf(await this.request('PUT', path, options)) as T;
  }

  async post<T = unknown>(path: AdminPath, options?: RequestOptions): Promise<T> {
    return contentOf(await this.request('POST', path, options)) as T;
  }

  async delete<T = unknown>(path: AdminPath, options?: RequestOptions): Promise<T> {
    return contentOf(await this.request('DELETE', path, options)) as T;
  }

  topicPath(topic: string): string[] {
    const { domain, namespace, localName } = parseTopicName(topic);
    return [domain, ...namespace.split('/'), localName];
  }

  /** Rejects with an `AdminError` unless the last answer is a success. */
  async request(method: Method, path: AdminPath, options: RequestOptions = {}): Promise<AdminAnswer> {
    const { timeoutMs = 60_000, signal } = this.#options;
    const target = targetOf(path, options.query);
    const form = options.form && new Response(options.form);
    const json = options.body === undefined ? undefined : toWideJson(options.body);
    const body = form === undefined ? json : Buffer.from(await form.arrayBuffer());
    const headers: Record<string, string> = {
      ...this.#options.headers,
      'user-agent': `geminga/${version}`,
      ...(await credentialHeaders(await this.#security.credentials())),
    };
    if (method !== 'GET')
      headers['content-type'] =
        form?.headers.get('content-type') ?? options.contentType ?? 'application/json';
    if (body !== undefined) headers['content-length'] = String(Buffer.byteLength(body));

    signal?.throwIfAborted();
    const over = new AbortController();
    const stop = (): void => over.abort(signal?.reason);
    const doubt = method === 'GET' ? '' : '; the request may still take effect';
    const tooSlow = `No answer came within ${timeoutMs / 1000} s${doubt}`;
    const timer = setTimeout(() => over.abort(new GemingaError('Timeout', tooSlow)), timeoutMs);
    signal?.addEventListener('abort', stop);
    try {
      return await this.#follow(target, { method, headers, body, signal: over.signal });
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', stop);
    }
  }

  async #follow(target: string, outgoing: Outgoing): Promise<AdminAnswer> {
    let [url, answer] = await this.#sendToAny(target, outgoing);
    for (let redirects = 0; [301, 302, 307, 308].includes(answer.status); redirects++) {
      const { location = '' } = answer.headers;
      const next = location !== '' && URL.canParse(location, url.href) ? new URL(location, url) : undefined;
      // Credentials go along, so what began over TLS stays there.
      if (next === undefined || ![url.protocol, 'https:'].includes(next.protocol))
        throw new GemingaError(
          'NotAllowed',
          `${url.origin} redirects to ${JSON.stringify(location)}, which is not followed`,
        );
      if (redirects === maxRedirects)
        throw new GemingaError('NotReady', `Still redirected after ${maxRedirects} redirects`);
      answer = await this.#send((url = next), outgoing);
    }
    if (answer.status < 300) return answer;
    throw new AdminError(answer.status, answer.body.toString());
  }

  async #sendToAny(target: string, outgoing: Outgoing): Promise<[URL, AdminAnswer]> {
    for (let index = 0; ; index++) {
      const url = new URL(this.#bases[index]! + target);
      try {
        return [url, await this.#send(url, outgoing)];
      } catch (error) {
        const isUnreached = unreached.includes(systemCode((error as Error).cause) ?? '');
        if (!isUnreached || index === this.#bases.length - 1) throw error;
      }
    }
  }

  /** Every exchange goes through here. */
  async #send(url: URL, { method, headers, body, signal }: Outgoing): Promise<AdminAnswer> {
    const tls =
      url.protocol === 'https:' ? clientOptions(await this.#security.tls(), url.hostname) : undefined;
    // The shared agent would hand a connection to a client that trusts, or shows, other certificates.
    const options = { ...tls, method, headers, signal, agent: false };
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) =>
        (tls === undefined ? request : secureRequest)(url, options, resolve).on('error', reject).end(body),
      );
      const chunks: Buffer[] = [];
      let sizeBytes = 0;
      for await (const chunk of response as AsyncIterable<Buffer>) {
        if ((sizeBytes += chunk.length) > maxAnswerBytes)
          throw new GemingaError('FrameTooLarge', `The answer is larger than ${maxAnswerBytes} bytes`);
        chunks.push(chunk);
      }
      return { status: response.statusCode!, headers: response.headers, body: Buffer.concat(chunks) };
    } catch (cause) {
      signal.throwIfAborted();
      if (cause instanceof GemingaError) throw cause;
      const isTls = /CERT|_TLS_|_SSL_|SIGNATURE|EPROTO/.test(systemCode(cause) ?? '');
      const message = isTls
        ? `TLS with ${url.origin} failed: ${messageOf(cause)}`
        : `No answer from ${url.origin}: ${messageOf(cause)}. Is that the HTTP port of a running broker?`;
      throw new GemingaError('ConnectionFailed', message, { cause, retryable: !isTls });
    }
  }
}
