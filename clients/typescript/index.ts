/** The package's whole public surface. Everything else is private, and may change. */

export { type ErrorCode, SkylogError } from '../../lib/core/errors.ts';
export { Client, type ClientOptions } from './client.ts';
export { Float, float } from './json.ts';
export { Publisher, type PublisherOptions } from './publisher.ts';
export type * from './types.ts';
