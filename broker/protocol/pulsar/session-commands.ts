// Opening and keeping a connection, and the answers that any request may get.

import { bool, bytes, int32, int64, message, optional, required, string } from '../protobuf.ts';
import { schema, serverError } from './structures.ts';

const featureFlags = message('FeatureFlags', {
  authRefresh: optional(1, bool),
  brokerEntryMetadata: optional(2, bool),
  partialProducer: optional(3, bool),
  topicWatchers: optional(4, bool),
  partitionMetadataWithoutAutoCreation: optional(5, bool),
  replicationDeduplicationByPosition: optional(6, bool),
});

export const connect = message('Connect', {
  clientVersion: required(1, string),
  authData: optional(3, bytes),
  protocolVersion: optional(4, int32),
  authMethodName: optional(5, string),
  proxyToBrokerUrl: optional(6, string),
  originalPrincipal: optional(7, string),
  originalAuthData: optional(8, string),
  originalAuthMethod: optional(9, string),
  featureFlags: optional(10, featureFlags),
  proxyVersion: optional(11, string),
});

export const connected = message('Connected', {
  serverVersion: required(1, string),
  protocolVersion: optional(2, int32),
  maxMessageSize: optional(3, int32),
  featureFlags: optional(4, featureFlags),
});

const authData = message('AuthData', { method: optional(1, string), data: optional(2, bytes) });

export const authChallenge = message('AuthChallenge', {
  serverVersion: optional(1, string),
  challenge: optional(2, authData),
  protocolVersion: optional(3, int32),
});

export const authResponse = message('AuthResponse', {
  clientVersion: optional(1, string),
  response: optional(2, authData),
  protocolVersion: optional(3, int32),
});

export const empty = message('Empty', {});

export const success = message('Success', { requestId: required(1, int64), schema: optional(2, schema) });

export const error = message('Error', {
  requestId: required(1, int64),
  error: required(2, serverError),
  message: required(3, string),
});
