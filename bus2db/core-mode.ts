import type { NatsConnection } from '@nats-io/transport-node';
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
/** Core NATS cannot be asked to wait. Beyond this much memory, messages are dropped and counted. */
const MOST_WEIGHT = 160 * 1024 * 1024;

export interface SubscribeOptions {
  sql: Sql;
  outages: Outages;
  log: Logger;
  signal: AbortSignal;
  onReady: () => void;
}

/** Takes messages from a queue group until `signal` aborts. At most once: what is published to no worker is gone. */
export async function subscribe(
  connection: NatsConnection,
  subjects: Subjects,
  intake: Intake,
  { sql, outages, log, signal, onReady }: SubscribeOptions,
): Promise<void> {
  let dropped = 0;
  let refusal: string | undefined;
  const listen = (pattern: SubjectPattern): { drain(): Promise<void> } =>
    connection.subscribe(pattern.text, {
      queue: QUEUE_GROUP,
      callback: (error, message) => {
        if (error)
          refusal = `NATS refused the subscription to ${pattern.text} (${error.message}); allow it, and start bus2db again`;
        else if (intake.weight > MOST_WEIGHT) dropped++;
        else intake.push(new BusDelivery(message, pattern, pattern === subjects.attributes));
      },
    });
  const subscriptions = [listen(subjects.samples), listen(subjects.attributes)];
  await connection.flush().then(onReady, () => undefined);

  await outages.tellOfStart().catch(() => undefined);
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
  await Promise.race([drained, pause(2)]);
  await countDropped().catch(() => undefined);
}
