import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import type { FastifyBaseLogger, FastifyInstance, RawServerDefault } from 'fastify';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Clock } from '../core/time.ts';
import type { Archive } from '../storage/identity.ts';
import type { SensorIndex } from './sensor-index.ts';

export type App = FastifyInstance<
  RawServerDefault,
  IncomingMessage,
  ServerResponse,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;

/** What the routes of one process share. */
export interface Context {
  archive: Archive;
  sensors: SensorIndex;
  clock: Clock;
}
