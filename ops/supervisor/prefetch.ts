import { messageOf } from '../../lib/core/errors.ts';
import { findNatsServer } from './nats-binary.ts';
import { findPostgres } from './postgres-binary.ts';

// Run by `npm ci`, so that the first start needs no network. If it fails, the first start tries again.
for (const find of [findNatsServer, findPostgres])
  await find().catch((error: unknown) => console.error(messageOf(error)));
