/** Takes messages from core NATS, for a site without JetStream. Nothing holds a message but the worker's memory. */

import type { NatsConnection, Subscription } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { pause } from '../lib/core/async/pause.ts';
import { formatCount } from '../lib/core/units.ts';
import { addToCounters } from '../lib/storage/monitoring/counters.ts';
import { HEARTBEAT_SECONDS } from '../lib/storage/monitoring/heartbeats.ts';
import { repeat } from '../lib/storage/monitoring/jobs.ts';
import { LOST_MESSAGES } from '../lib/storage/monitoring/reports.ts';
import type { Sql } from '../lib/storage/postgres/database.ts';
import { BusDelivery } from './delivery.ts';
import type { Intake } from './intake.ts';
import type { Outages } from './outages.ts';
import { coreProber } from './prober.ts';
import type { SubjectPattern, Subjects } from './subjects.ts';

const QUEUE_GROUP = 'skylog';
/** Core NATS cannot be asked to wait. While the intake holds more bytes than this, messages are dropped and counted. */
const MOST_WEIGHT = 160 * 1024 * 1024;
/** How long a worker that is stopping waits for the messages that are on their way to it. */
const DRAIN_SECONDS = 2;

export interface SubscribeOptions {
  sql: Sql;
  outages: Outages;
  log: Logger;
  signal: AbortSignal;
  onReady: () => void;
}

/**
 * Pushes messages into `intake` until `signal` aborts. The workers form a queue group, so each message goes to one of
 * them. It goes at most once: what is published while no worker listens is gone.
 */
export async function subscribe(
  connection: NatsConnection,
  subjects: Subjects,
  intake: Intake,
  { sql, outages, log, signal, onReady }: SubscribeOptions,
): Promise<void> {
  let dropped = 0;
  let refusal: string | undefined;
  const listen = (pattern: SubjectPattern): Subscription =>
    connection.subscribe(pattern.text, {
      queue: QUEUE_GROUP,
      callback: (error, message) => {
        if (error) {
          refusal = `NATS refused the subscription to ${pattern.text} (${error.message}); allow it, and start bus2db again`;
        } else if (intake.weight > MOST_WEIGHT) {
          dropped++;
        } else {
          const isAttributes = pattern === subjects.attributes;
          intake.push(new BusDelivery(message, pattern, isAttributes));
        }
      },
    });
  const subscriptions = [listen(subjects.samples), listen(subjects.attributes)];
  if (await flushed(connection)) onReady();

  await outages.reportStart().catch(() => undefined);
  const sendProbe = coreProber(connection, sql, intake, outages);
  // If this fails, the count is kept until Postgres is back.
  const countDropped = async (): Promise<void> => {
    const count = dropped;
    if (count === 0) return;
    await addToCounters(sql, new Map([[LOST_MESSAGES, count]]));
    dropped -= count;
    log.error(`Dropped ${formatCount(count, 'message')}: Postgres did not keep up, and core mode cannot wait for it`);
  };
  const watch = async (): Promise<void> => {
    await countDropped();
    if (refusal) throw new Error(refusal);
    await sendProbe();
  };
  await repeat(sql, { name: 'Watching the bus', every: HEARTBEAT_SECONDS, run: watch }, log, signal);

  // Draining takes in what the server has already sent this way.
  const drained = Promise.allSettled(subscriptions.map((subscription) => subscription.drain()));
  await Promise.race([drained, pause(DRAIN_SECONDS)]);
  await countDropped().catch(() => undefined);
}

/** Waits until the server has all that was sent to it, and returns false if the connection breaks first. */
async function flushed(connection: NatsConnection): Promise<boolean> {
  try {
    await connection.flush();
    return true;
  } catch {
    return false;
  }
}
