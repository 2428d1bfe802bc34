import type { IncomingMessage, ServerResponse } from 'node:http';
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import type { FastifyBaseLogger, FastifyInstance, RawServerDefault } from 'fastify';
import type { Clock } from '../lib/core/time/time.ts';
import type { Archive } from '../lib/storage/identity.ts';
import type { Follower } from '../lib/engine/commits/feed.ts';
import type { LatestCache } from '../lib/engine/commits/latest.ts';
import type { Reducer } from '../lib/engine/reduce/reduce.ts';
import type { Memory } from './memory.ts';
import type { SensorIndex } from '../lib/engine/sensors/sensor-index.ts';
import type { Admission } from './http/admission.ts';

export type App = FastifyInstance<
  RawServerDefault,
  IncomingMessage,
  ServerResponse,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;

/** What the routes of one process share. */
export interface Context {
  /** Its connections are those of users' reads. What must not queue behind them uses `archive.db.reserved`. */
  archive: Archive;
  memory: Memory;
  sensors: SensorIndex;
  admission: Admission;
  reducer: Reducer;
  follower: Follower;
  latest: LatestCache;
  clock: Clock;
}

/** The context for one request's work: any statement that goes through it is cancelled when `signal` aborts. */
export function until(context: Context, signal: AbortSignal): Context {
  const { archive } = context;
  return { ...context, archive: { ...archive, db: archive.db.until(signal) } };
}
