/** Reads the parameters of a Graphite request, as leniently as graphite-web does. */

import type { FastifyRequest } from 'fastify';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { parseDuration } from '../../../lib/core/time/time.ts';
import { UTC, zoneNamed } from '../../../lib/core/time/zones.ts';
import type { Span } from './steps.ts';
import { type Calendar, parseOffset, parseTime } from './times.ts';

const TOO_LONG_A_STEP = 1e10;

/** The parameters of a URL and of a form body together. Unknown ones are ignored, and blank ones count as absent. */
export class GraphiteRequest {
  private readonly given: URLSearchParams;
  readonly calendar: Calendar;
  /** The calendar's `now`, with its fraction of a second. */
  readonly exactNow: number;

  /** `serverTime` is what "now" means, unless the request has a parameter `now`. */
  constructor({ url, body }: FastifyRequest, serverTime: number) {
    const query = url.includes('?') ? url.slice(url.indexOf('?') + 1) : '';
    const form = Buffer.isBuffer(body) ? body.toString() : '';
    this.given = new URLSearchParams(`${query}&${form}`);

    // As in Graphite, an unknown zone is not an error.
    const zoneName = this.text('tz');
    const zone = (zoneName && zoneNamed(zoneName)) || UTC;
    const now = parseTime(this.text('now') ?? 'now', { zone, now: Math.floor(serverTime) });
    this.calendar = { zone, now };
    this.exactNow = now === Math.floor(serverTime) ? serverTime : now;
  }

  /** Returns all values of a parameter. Those of `name[]` follow, since some clients name a list so. */
  all(name: string): string[] {
    const values = [...this.given.getAll(name), ...this.given.getAll(`${name}[]`)];
    return values.filter((value) => value.trim() !== '');
  }

  /** Returns the last value of a parameter. */
  text(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  /** Does what `all` does, but refuses the request if there is no value. */
  requiredAll(name: string): string[] {
    const values = this.all(name);
    if (values.length === 0) throw badRequest(`The parameter ${name} is missing`);
    return values;
  }

  /** Does what `text` does, but refuses the request if there is no value. */
  requiredText(name: string): string {
    return this.requiredAll(name).at(-1)!;
  }

  /** A flag is set if it is given, even without a value, unless its first value is `0` or `false`. */
  flag(name: string): boolean {
    const value = this.given.get(name);
    return value !== null && !/^(0|false)$/i.test(value);
  }

  /** Returns a limit, or undefined if it is not a whole number above 0. Grafana sends 0 for no limit. */
  count(name: string): number | undefined {
    const text = this.text(name) ?? '';
    const count = Number(text);
    return /^\d+$/.test(text) && count > 0 ? count : undefined;
  }

  /** Returns the span, which by default is the last day. As in Graphite, its ends may be given in either order. */
  span(): Span {
    const from = parseTime(this.text('from') ?? '-1d', this.calendar);
    const until = parseTime(this.text('until') ?? 'now', this.calendar);
    return { from: Math.min(from, until), until: Math.max(from, until) };
  }

  /** Returns `step` in whole seconds. It may be written as a duration of Skylog's or as an interval of Graphite's. */
  step(): number | undefined {
    const text = this.text('step');
    if (text === undefined) return undefined;
    const step = parseDuration(text) ?? parseOffset(text);
    if (Number.isInteger(step) && step >= 1 && step < TOO_LONG_A_STEP) return step;
    throw badRequest(`step must be a whole number of seconds, or a duration such as 10min, not ${quote(text)}`);
  }

  /** Returns the value of each `template[NAME]`, by its NAME. */
  templates(): Map<string, string> {
    const templates = new Map<string, string>();
    for (const [parameter, value] of this.given) {
      const name = /^template\[(.+)\]$/.exec(parameter)?.[1];
      if (name !== undefined) templates.set(name, value);
    }
    return templates;
  }
}
