/** Turns the wall times of a table's rows into Unix times, and refuses those that their zone leaves in doubt. */

import { quote } from '../../../../lib/core/errors.ts';
import { DAY, formatTime, withFraction } from '../../../../lib/core/time/time.ts';
import { instantsOf } from '../../../../lib/core/time/zones.ts';
import { type Flag, type ReadOptions, Unreadable, type Way } from '../../sink.ts';
import type { Layout } from '../layout/layout.ts';
import type { Row } from '../rows.ts';
import { type NamedZone, parseZone, spellOffset } from '../zone-names.ts';
import { type TableZone, unclearZone } from './table-zone.ts';

const ZONE_TITLE = /^(tz|tz[ _]?(cd|code|name)|(time[ _]?)?zone|(utc|gmt|tz)[ _]?offset)$/i;
const MOST_ZONES_REMEMBERED = 1000;
const REPEATED_HOUR_WAYS: Way[] = [
  { options: { repeatedHour: 'order' }, meaning: "by the rows' order" },
  { options: { repeatedHour: 'earlier' }, meaning: 'always the first' },
  { options: { repeatedHour: 'later' }, meaning: 'always the second' },
];

/** Returns the column that gives each row's zone, if there is one. */
export function zoneColumnOf({ titles, rows }: Layout): number | undefined {
  const column = titles.findIndex((title) => ZONE_TITLE.test(title));
  return column >= 0 && parseZone(rows[0].cells[column]?.trim() ?? '') ? column : undefined;
}

export class WallTimes {
  /** Whether a time has been met that took the table's zone, or else UTC. */
  usedTableZone = false;
  /** Whether one has been met that took its zone from the column for that. */
  usedZoneColumn = false;
  /** While this is set, a time in doubt is given its likeliest meaning, so that candidates can be weighed. */
  isLenient = false;
  private readonly rowZones = new Map<string, NamedZone | undefined>();
  /** The time of the row before, which tells the two passes of a repeated hour apart. */
  private previous = -Infinity;

  constructor(
    private readonly zone: TableZone,
    readonly zoneColumn: number | undefined,
    private readonly options: ReadOptions,
    private readonly heeded: Set<Flag>,
  ) {}

  rewind(): void {
    this.previous = -Infinity;
  }

  /** `wall` is in whole seconds, and `offset` is the time's own, if it has one. Rows must be given in order. */
  instantOf(wall: number, fraction: string | undefined, offset: number | undefined, row: Row): number {
    const seconds = offset === undefined ? this.inZone(wall, fraction, row) : wall - offset;
    this.previous = withFraction(seconds, fraction);
    return this.previous;
  }

  private inZone(wall: number, fraction: string | undefined, row: Row): number {
    const { zone, name, isFixed } = this.zoneFor(row) ?? {};
    if (!zone) return wall;
    if (isFixed) return wall - zone.offsetAt(wall);
    const [earlier, later] = instantsOf(wall, zone);
    if (later === undefined && earlier !== undefined) return earlier;
    const spelt = quote(formatTime(wall).replace('T', ' ').slice(0, -1));
    if (earlier === undefined) {
      const offset = zone.offsetAt(this.previous > -Infinity ? this.previous : wall - DAY);
      if (this.isLenient) return wall - offset;
      const way = { options: { tz: spellOffset(offset) }, meaning: 'if the logger keeps one time all year' };
      throw new Unreadable(`${spelt} never came in ${name}, as the clocks went forward`, row.line, [way]);
    }
    const choice = this.options.repeatedHour ?? (this.isLenient ? 'order' : undefined);
    if (choice === undefined) {
      const both = `at ${formatTime(earlier)} and at ${formatTime(later)}`;
      throw new Unreadable(`${spelt} came twice in ${name}, ${both}`, row.line, REPEATED_HOUR_WAYS);
    }
    this.heeded.add('repeatedHour');
    const earlierHasPassed =
      this.previous >= withFraction(earlier, fraction) && this.previous <= withFraction(later, fraction);
    return choice === 'later' || (choice === 'order' && earlierHasPassed) ? later : earlier;
  }

  private zoneFor({ line, cells }: Row): NamedZone | undefined {
    const { named, source, doubt } = this.zone;
    const own = this.zoneColumn === undefined ? undefined : this.zoneNamed(cells[this.zoneColumn]?.trim() ?? '');
    if (own?.zone) {
      this.usedZoneColumn = true;
      return own;
    }
    if (own && source !== 'flag' && !this.isLenient) throw unclearZone(own.name, line);
    if (doubt && !this.isLenient) throw doubt;
    if (!this.usedTableZone && source === 'flag') this.heeded.add('tz');
    this.usedTableZone = true;
    return named;
  }

  private zoneNamed(name: string): NamedZone | undefined {
    if (this.rowZones.size > MOST_ZONES_REMEMBERED) this.rowZones.clear();
    if (!this.rowZones.has(name)) this.rowZones.set(name, parseZone(name));
    return this.rowZones.get(name);
  }
}
