import { noMethod } from '../auth/authenticator.ts';
import { ExpiryWatch, refreshChallenge } from '../auth/expiry-watch.ts';
import { type Identity, unauthenticated } from '../auth/provider.ts';
import { GemingaError } from '../platform/errors.ts';
import { version } from '../platform/version.ts';
import { type CommandBody, encodeCommand, protocolVersion } from '../protocol/pulsar/commands.ts';
import type { ProxyContext } from './context.ts';
import type { Connect, Handshake } from './handshake.ts';

export const proxyVersion = `Geminga ${version}`;

export interface VisitorLink {
  send(frame: Buffer): void;
  close(cause: GemingaError): void;
}

/**
 * One client, as brokers are to know it, and its credentials as they are renewed. A proxy with credentials of its
 * own shows those and names the client. One without passes the client's on.
 */
export class Visitor {
  readonly connect: Connect;
  readonly #context: ProxyContext;
  readonly #method: string;
  /** Absent where the proxy leaves authentication to the brokers. */
  readonly #identity: Identity | undefined;
  #data: string;
  #link: VisitorLink | undefined;
  #watch: ExpiryWatch | undefined;
  #waiting: (() => void)[] = [];

  /** Throws `Unauthenticated`. */
  static async admit(context: ProxyContext, { connect, connection }: Handshake): Promise<Visitor> {
    const { authenticator, brokerClient } = context;
    const method =
      authenticator?.connectMethod(connect.authMethodName) ?? (connect.authMethodName || noMethod);
    if (connect.originalPrincipal) throw unauthenticated('A client of the proxy cannot act for another');
    const credentials = {
      method,
      data: connect.authData?.toString() ?? '',
      certificate: connection.peerCertificate,
    };
    const identity = await authenticator?.authenticate(credentials);
    // Passed on, this method would make the client whoever our own certificate names.
    const shown = method === 'tls' && brokerClient?.credentials === undefined ? noMethod : method;
    return new Visitor(context, connect, shown, identity);
  }

  private constructor(
    context: ProxyContext,
    connect: Connect,
    method: string,
    identity: Identity | undefined,
  ) {
    this.connect = connect;
    this.#context = context;
    this.#method = method;
    this.#identity = identity;
    this.#data = connect.authData?.toString() ?? '';
  }

  /** Whether the proxy itself must see to it that the client renews its credentials. */
  get expires(): boolean {
    return this.#identity?.expiresAtMs !== undefined;
  }

  /** The token as it now is. */
  get data(): string {
    return this.#data;
  }

  async brokerConnect(): Promise<Connect> {
    const { clientVersion, protocolVersion, featureFlags } = this.connect;
    const common = { clientVersion, protocolVersion, featureFlags, proxyVersion };
    const own = this.#context.brokerClient?.credentials;
    const [method, data] = [this.#method, this.#data];
    if (own === undefined || this.#identity === undefined)
      return method === noMethod
        ? common
        : { ...common, authMethodName: method, authData: Buffer.from(data) };
    const forwards = method === 'token' && this.#context.settings.forwardAuthorizationCredentials;
    return {
      ...common,
      authMethodName: own.method,
      authData: Buffer.from(await own.data()),
      originalPrincipal: this.#identity.role,
      ...(forwards && { originalAuthMethod: method, originalAuthData: data }),
    };
  }

  /** From the moment that the client has been told `connected`. */
  start(link: VisitorLink): void {
    const { runtime, authenticator, settings } = this.#context;
    this.#link = link;
    if (this.#identity === undefined) return;
    const parts = {
      clock: runtime.clock,
      authenticator: authenticator!,
      graceMs: settings.authenticationRefreshCheckSeconds * 1000,
      refreshMethod: this.connect.featureFlags?.authRefresh === true ? this.#method : undefined,
      challenge: () => this.#challenge(),
      onRefreshed: (data: string) => this.#refreshed(data),
      onExpired: (cause: string) => link.close(new GemingaError('Unauthenticated', cause)),
    };
    this.#watch = new ExpiryWatch(parts, this.#identity);
  }

  answer({ response }: CommandBody<'authResponse'>): void {
    const data = response?.data?.toString() ?? '';
    if (this.#watch !== undefined) void this.#watch.answer(data);
    else if (this.#waiting.length > 0) this.#refreshed(data);
  }

  /** For a broker that finds `stale` expired: calls back once the client has shown something newer. */
  renew(stale: string, onRenewed: (response: CommandBody<'authResponse'>['response']) => void): void {
    const respond = (): void => onRenewed({ method: this.#method, data: Buffer.from(this.#data) });
    if (stale !== this.#data) return respond();
    if (this.#waiting.push(respond) > 1) return;
    if (this.#watch === undefined) this.#challenge();
    else this.#watch.demand();
  }

  stop(): void {
    this.#watch?.stop();
  }

  #challenge(): void {
    const challenge = { method: this.#method, data: refreshChallenge };
    this.#link?.send(encodeCommand('authChallenge', { protocolVersion, challenge }));
  }

  #refreshed(data: string): void {
    this.#data = data;
    for (const respond of this.#waiting.splice(0)) respond();
  }
}
