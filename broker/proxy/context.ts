import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Authenticator } from '../auth/authenticator.ts';
import type { BrokerClient } from '../auth/broker-client.ts';
import type { MetricsEndpoint } from '../platform/metrics/endpoint.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { Allowance } from './allowance.ts';
import type { BrokerDirectory } from './broker-directory.ts';
import type { ProxyMetrics } from './proxy-metrics.ts';
import type { ProxySettings } from './settings.ts';

export interface ProxyContext {
  readonly runtime: Runtime;
  readonly settings: ProxySettings;
  /** Absent with authentication off. */
  readonly authenticator?: Authenticator;
  /** Without it, brokers are reached in the clear and shown nothing. */
  readonly brokerClient?: BrokerClient;
  readonly brokers: BrokerDirectory;
  readonly metrics: ProxyMetrics;
  readonly answerScrape: MetricsEndpoint;
  readonly lookups: Allowance;
  /** Bytes of requests that are kept until a broker has answered them. */
  readonly heldBytes: Allowance;
  /** Answers a request that needs no credentials. False if it is not one. */
  readonly publicPages?: (request: IncomingMessage, response: ServerResponse) => boolean;
  /** Has an additional servlet answer the request. False if it is for none. */
  readonly servlets?: (request: IncomingMessage, response: ServerResponse) => boolean;
}

/** Limits that lookups have in common over both protocols. */
export const maxRedirects = 10;
export const lookupTimeoutMs = 8000;
