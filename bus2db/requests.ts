// What publishers may ask of a worker over NATS, by request and reply.

import type { NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import type { Database } from '../storage/database.ts';
import type { Subjects } from './subjects.ts';

/** Answers publishers' requests for as long as the connection is open. */
export function answerRequests(
  connection: NatsConnection,
  _db: Database,
  { mode }: { mode: 'jetstream' | 'core'; subjects: Subjects },
  _log: Logger,
): void {
  connection.subscribe('skylog.mode', { callback: (error, request) => void (error ?? request.respond(mode)) });
}
