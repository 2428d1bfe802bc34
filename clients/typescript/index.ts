// The package's whole public surface. Everything else is private, and may change.

export { type ErrorCode, SkylogError } from '../core/errors.ts';
export { Client, type ClientOptions } from './client/client.ts';
export { Float, float } from './client/json.ts';
export { Publisher, type PublisherOptions } from './client/publisher.ts';
export type * from './client/types.ts';
