import type { NatsConnection } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { formatCount } from '../core/units.ts';
import { addToCounters } from '../storage/counters.ts';
import type { Sql } from '../storage/database.ts';
import { pause } from '../storage/jobs.ts';
import { LOST_MESSAGES } from '../storage/status.ts';
import { BusDelivery } from './delivery.ts';
import type { Intake } from './intake.ts';
import type { SubjectPattern, Subjects } from './subjects.ts';

const QUEUE_GROUP = 'skylog';
/** Core NATS cannot be asked to wait. Beyond this much memory, messages are dropped and counted. */
const MOST_WEIGHT = 160 * 1024 * 1024;

/** Takes messages from a queue group until `signal` aborts. At most once: what is published to no worker is gone. */
export async function subscribe(
  connection: NatsConnection,
  subjects: Subjects,
  intake: Intake,
  { sql, log, signal, onReady }: { sql: Sql; log: Logger; signal: AbortSignal; onReady: () => void },
): Promise<void> {
  let dropped = 0;
  const listen = (pattern: SubjectPattern): { drain(): Promise<void> } =>
    connection.subscribe(pattern.text, {
      queue: QUEUE_GROUP,
      callback: (error, message) => {
        if (error) log.error(`NATS refused the subscription to ${pattern.text}: ${error.message}`);
        else if (intake.weight > MOST_WEIGHT) dropped++;
        else intake.push(new BusDelivery(message, pattern, pattern === subjects.attributes));
      },
    });
  const subscriptions = [listen(subjects.samples), listen(subjects.attributes)];
  await connection.flush().then(onReady, () => undefined);

  while (!signal.aborted && !connection.isClosed()) {
    await pause(1, signal);
    const count = dropped;
    if (count === 0) continue;
    try {
      await addToCounters(sql, new Map([[LOST_MESSAGES, count]]));
      dropped -= count;
      log.error(`Dropped ${formatCount(count, 'message')}: Postgres did not keep up, and core mode cannot wait for it`);
    } catch {
      // The count is kept until Postgres is back.
    }
  }
  // Draining takes in what the server has already sent this way.
  const drained = Promise.allSettled(subscriptions.map((subscription) => subscription.drain()));
  await Promise.race([drained, pause(2)]);
}
