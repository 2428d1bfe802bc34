/**
 * Reports, once it is over, a time in which the bus did not work. No one can count the messages that were dropped then,
 * so the report gives the time in which they may be missing.
 */

import type { Logger } from 'pino';
import { formatTime, systemClock } from '../lib/core/time/time.ts';
import { addNotice } from '../lib/storage/monitoring/notices.ts';
import { readProbeAge } from '../lib/storage/monitoring/probe.ts';
import type { Sql } from '../lib/storage/postgres/database.ts';

/** Workers that saw the same outage end it at about the same time. Ends that round alike to this make one notice. */
const SAME_OUTAGE_SECONDS = 10;

/** Is told when the bus works and when it fails, and reports each outage to the log and to `skylog status`. */
export class Outages {
  /** When the bus last took a probe. */
  private lastWorked: number | undefined;
  private hasFailed = false;

  constructor(
    private readonly sql: Sql,
    private readonly log: Logger,
  ) {}

  /** Notes that the bus went away, or refused a probe. */
  failed(): void {
    this.hasFailed = true;
  }

  /** Notes that the bus took a probe. If that ends an outage, the outage is reported. */
  worked(): void {
    const since = this.lastWorked;
    const now = systemClock();
    if (this.hasFailed && since !== undefined) this.report('The bus was out of order', since, now);
    this.hasFailed = false;
    this.lastWorked = now;
  }

  /**
   * Reports the time since the last probe as a possible outage. A worker in core mode calls this when it begins to
   * listen, because it cannot know whether any other worker was listening before it.
   */
  async reportStart(): Promise<void> {
    const age = await readProbeAge(this.sql);
    if (age === undefined) return;
    const now = systemClock();
    this.report('A worker in core mode started, and perhaps no other listened', now - age, now);
  }

  private report(what: string, start: number, end: number): void {
    const text =
      `${what} for some of the time from ${formatTime(Math.floor(start))} to ${formatTime(Math.ceil(end))}. ` +
      'What was published then without an acknowledgement may be missing';
    this.log.warn(text);
    const key = `outage ${Math.round(end / SAME_OUTAGE_SECONDS)}`;
    // If Postgres is away, the log still has it.
    addNotice(this.sql, key, text).catch(() => undefined);
  }
}
