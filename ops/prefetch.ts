import { messageOf } from '../core/errors.ts';
import { findNatsServer } from './nats-binary.ts';

// Run by `npm ci`, so that the first start needs no network. If it fails, the first start tries again.
await findNatsServer().catch((error: unknown) => console.error(messageOf(error)));
