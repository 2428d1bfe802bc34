import type { FastifyRequest } from 'fastify';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { parseDuration } from '../../../lib/core/time/time.ts';
import { UTC, zoneNamed } from '../../../lib/core/time/zones.ts';
import type { Span } from './steps.ts';
import { type Calendar, parseOffset, parseTime } from './times.ts';

/** The parameters of a URL and of a form body together. Unknown ones are ignored, and empty ones are absent. */
export class GraphiteRequest {
  private readonly given: URLSearchParams;
  readonly calendar: Calendar;

  constructor({ url, body }: FastifyRequest, clock: number) {
    const query = url.includes('?') ? url.slice(url.indexOf('?') + 1) : '';
    this.given = new URLSearchParams(`${query}&${Buffer.isBuffer(body) ? body.toString() : ''}`);
    const zone = (this.has('tz') && zoneNamed(this.text('tz')!)) || UTC;
    this.calendar = { zone, now: parseTime(this.text('now') ?? 'now', { zone, now: Math.floor(clock) }) };
  }

  has(name: string): boolean {
    return this.text(name) !== undefined;
  }

  /** Some clients add brackets to the name of a list. */
  all(name: string): string[] {
    return [...this.given.getAll(name), ...this.given.getAll(`${name}[]`)].filter((value) => value.trim() !== '');
  }

  text(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  required(name: string): string[] {
    if (!this.has(name)) throw badRequest(`The parameter ${name} is missing`);
    return this.all(name);
  }

  flag(name: string): boolean {
    return this.given.has(name) && !/^(0|false)$/i.test(this.given.get(name)!);
  }

  /** Grafana sends 0 for no limit. */
  count(name: string): number | undefined {
    return (/^\d+$/.test(this.text(name) ?? '') && Number(this.text(name))) || undefined;
  }

  span(): Span {
    const [from, until] = [this.text('from') ?? '-1d', this.text('until') ?? 'now'].map((text) =>
      parseTime(text, this.calendar),
    );
    return { from: Math.min(from, until), until: Math.max(from, until) };
  }

  step(): number | undefined {
    const text = this.text('step');
    const step = text === undefined ? undefined : (parseDuration(text) ?? parseOffset(text));
    if (step !== undefined && !(Number.isInteger(step) && step >= 1 && step < 1e10))
      throw badRequest(`step must be a whole number of seconds, or a duration such as 10min, not ${quote(text!)}`);
    return step;
  }

  /** The values of `template[NAME]`. */
  templates(): Map<string, string> {
    const pairs = [...this.given].filter(([name]) => /^template\[.+\]$/.test(name));
    return new Map(pairs.map(([name, value]) => [name.slice('template['.length, -1), value]));
  }
}
