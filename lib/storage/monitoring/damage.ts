/**
 * Records damage that a query has come upon. No probe can read every object, so this is how the status learns of it.
 */

import type { Sql } from '../postgres/database.ts';
import { noteFault } from './heartbeats.ts';

const JOB = 'Reading stored samples';

/** Makes the damage a problem in the status until `clearDamage` is called. `message` names the object. */
export function noteDamage(sql: Sql, message: string): Promise<void> {
  return noteFault(sql, JOB, `${message}. This stays until \`skylog verify --repair\` leaves no problem`);
}

/** If any damage is left, the next query that meets it makes it a problem again. */
export function clearDamage(sql: Sql): Promise<void> {
  return noteFault(sql, JOB);
}
