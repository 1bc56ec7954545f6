import { GemingaError } from '../../platform/errors.ts';

/** A client got no token from its issuer, which says nothing about the broker. */
export class IssuerError extends GemingaError {}
