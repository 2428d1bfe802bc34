/** Tells afterwards of a time in which the bus did not work. What it dropped then, no one can count. */
import type { Logger } from 'pino';
import { formatTime, systemClock } from '../lib/core/time/time.ts';
import { addNotice } from '../lib/storage/monitoring/notices.ts';
import { readProbeAge } from '../lib/storage/monitoring/probe.ts';
import type { Sql } from '../lib/storage/postgres/database.ts';

export class Outages {
  /** When the bus last took a probe. */
  private lastWorked: number | undefined;
  private hasFailed = false;

  constructor(
    private readonly sql: Sql,
    private readonly log: Logger,
  ) {}

  failed(): void {
    this.hasFailed = true;
  }

  /** The bus took a probe. If that ends an outage, `skylog status` gets a notice of it. */
  worked(): void {
    const since = this.lastWorked;
    const now = systemClock();
    if (this.hasFailed && since !== undefined) this.tell('The bus was out of order', since, now);
    this.hasFailed = false;
    this.lastWorked = now;
  }

  /** For a worker in core mode that has just begun to listen. The one before it may have left no other behind. */
  async tellOfStart(): Promise<void> {
    const age = await readProbeAge(this.sql);
    if (age === undefined) return;
    const now = systemClock();
    this.tell('A worker in core mode started, and perhaps no other listened', now - age, now);
  }

  private tell(what: string, start: number, end: number): void {
    const text =
      `${what} for some of the time from ${formatTime(Math.floor(start))} to ${formatTime(Math.ceil(end))}. ` +
      'What was published then without an acknowledgement may be missing';
    this.log.warn(text);
    // Workers that saw the same outage end it at about the same time. If Postgres is away, the log has it.
    addNotice(this.sql, `outage ${Math.round(end / 10)}`, text).catch(() => undefined);
  }
}
