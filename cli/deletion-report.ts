/** What `skylog delete` says of a deletion, before it and after, as JSON and in words. */

import type { Deleted, Deletion, Found } from '../archiver/deletion/delete.ts';
import { ALL_TIME, formatExactTime } from '../lib/core/time/time.ts';
import { formatCount } from '../lib/core/units.ts';
import { sumOfTallies } from '../lib/storage/read/tally.ts';

export interface DeletionReport {
  /** False if it only says what would go. */
  deleted: boolean;
  /** Whether there is nothing to delete. */
  isEmpty: boolean;
  /** Null where the range is open. The end is exclusive. */
  start: number | null;
  end: number | null;
  wholeSensors: boolean;
  samples: number;
  /** The changes of attributes that are dated in the range: those that go, and those that stay. */
  attributeChanges: number;
  attributeChangesKept: number;
  /** Those that lose anything, in order of name. `first` and `last` are the times of the samples that go. */
  sensors: { name: string; whole: boolean; samples: number; first: number | null; last: number | null }[];
  stillWritten: string[];
}

const MOST_LISTED = 20;
const MOST_IN_A_SENTENCE = 3;
/** A longer name of a sensor does not widen the other rows. */
const WIDEST_NAME = 50;

export function reportOf({ sensors, range, also }: Deletion, found: Found | Deleted): DeletionReport {
  const wholeIds = new Set(found.whole.map(({ id }) => id));
  const loses = (id: number): boolean =>
    wholeIds.has(id) || found.samples.has(id) || (also === 'attributes' && found.changes.has(id));
  const losing = sensors.filter(({ id }) => loses(id));
  const changes = [...found.changes.values()].reduce((sum, count) => sum + count, 0);
  const isDone = 'stillWritten' in found;
  return {
    deleted: isDone,
    isEmpty: losing.length === 0,
    start: range.start > ALL_TIME.start ? range.start : null,
    end: range.end < ALL_TIME.end ? range.end : null,
    wholeSensors: also === 'sensors',
    samples: sumOfTallies(found.samples.values()).samples,
    attributeChanges: also === 'nothing' ? 0 : changes,
    attributeChangesKept: also === 'nothing' ? changes : 0,
    sensors: losing.map(({ id, name }) => ({
      name,
      whole: wholeIds.has(id),
      samples: 0,
      first: null,
      last: null,
      ...found.samples.get(id),
    })),
    stillWritten: isDone ? found.stillWritten : [],
  };
}

export function describeDeletion(report: DeletionReport): string {
  const { isEmpty, attributeChangesKept, stillWritten } = report;
  const lines = isEmpty ? [describeNothing(report)] : [describeTotal(report), ...describeSensors(report.sensors)];
  const emptied = report.wholeSensors ? [] : report.sensors.filter(({ whole }) => whole).map(({ name }) => name);
  if (emptied.length > 0) lines.push(`Left with nothing, and so deleted whole: ${formatSome(emptied)}.`);
  if (attributeChangesKept > 0) {
    const changes = formatCount(attributeChangesKept, 'change');
    lines.push(`Kept in that range: ${changes} of attributes, such as units. --attributes deletes those too.`);
  }
  if (stillWritten.length > 0) {
    lines.push(`New samples came meanwhile for ${formatSome(stillWritten)}, and were kept, without the attributes.`);
  }
  // A name may have control characters beyond ASCII, which must not drive the terminal.
  return lines.join('\n').replace(/[^\P{Cc}\n]/gu, '?');
}

/** Names the first few sensors, and says how many more there are. */
export function formatSome(names: string[]): string {
  const shown = names.slice(0, MOST_IN_A_SENTENCE).join(', ');
  const more = names.length - MOST_IN_A_SENTENCE;
  return more > 0 ? `${shown} and ${formatCount(more)} more` : shown;
}

function describeNothing(report: DeletionReport): string {
  if (report.wholeSensors) return 'Nothing to delete: those sensors have already gone.';
  return `Nothing to delete: those sensors have no samples ${describeRange(report)}.`;
}

function describeTotal(report: DeletionReport): string {
  const verb = report.deleted ? 'Deleted' : 'Would delete';
  const samples = formatCount(report.samples, 'sample');
  const sensors = formatCount(report.sensors.length, 'sensor');
  if (report.wholeSensors) return `${verb} ${sensors} for good, with ${samples} and all attributes:`;
  const changes = report.attributeChanges > 0 ? ` and ${formatCount(report.attributeChanges, 'attribute change')}` : '';
  return `${verb} ${samples}${changes} of ${sensors}, ${describeRange(report)}:`;
}

function describeRange({ start, end }: DeletionReport): string {
  if (end === null) return start === null ? 'at any time' : `from ${formatExactTime(start)} on`;
  const before = `before ${formatExactTime(end)}`;
  return start === null ? before : `from ${formatExactTime(start)} to just ${before}`;
}

function describeSensors(sensors: DeletionReport['sensors']): string[] {
  const listed = sensors.slice(0, MOST_LISTED);
  const nameWidth = Math.min(WIDEST_NAME, Math.max(...listed.map(({ name }) => name.length)));
  const countWidth = Math.max(...listed.map(({ samples }) => formatCount(samples).length));
  const lines = listed.map(({ name, samples, first, last }) => {
    const span = first === null || last === null ? '' : `  ${formatExactTime(first)} to ${formatExactTime(last)}`;
    return `  ${name.padEnd(nameWidth)}  ${formatCount(samples).padStart(countWidth)}${span}`;
  });
  const unlisted = sensors.length - listed.length;
  return unlisted > 0 ? [...lines, `  and ${formatCount(unlisted)} more, which --json lists`] : lines;
}
