/** Sorts series into the groups whose statistics are to be combined. */

import { compilePattern } from '../../core/documents/pattern.ts';
import { badRequest, quote } from '../../core/errors.ts';
import { pathText, VALUE } from '../../core/fields/path.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { plainText } from '../../core/samples/render.ts';
import type { WithField } from '../fields/select.ts';
import type { IndexedSensor } from '../sensors/sensor-index.ts';

type Series = WithField<IndexedSensor>;

export interface Group {
  /** It is null for the sensors that lack what is grouped by. */
  name: string | null;
  members: Series[];
}

type Grouping = (series: Series) => string | null;

const ATTRIBUTE_PREFIX = 'attribute:';

/**
 * The groups are in order of name, with null last, and their members are in the order given. `by` is `component`,
 * `sensor`, `field`, `attribute:NAME`, or `capture` for the parentheses of `match`. Without it, there is one group
 * named `all`.
 */
export function groupSensors(sensors: Series[], by: string | undefined, match: string | undefined): Group[] {
  const nameOf = groupingFor(by, match);
  const groups = new Map<string | null, Group>();
  for (const sensor of sensors) {
    const name = nameOf(sensor);
    const group = groups.get(name);
    if (group) group.members.push(sensor);
    else groups.set(name, { name, members: [sensor] });
  }
  return [...groups.values()].sort(inOrderOfName);
}

function inOrderOfName(a: Group, b: Group): number {
  if (a.name === null) return 1;
  if (b.name === null) return -1;
  return a.name < b.name ? -1 : 1;
}

function groupingFor(by: string | undefined, match: string | undefined): Grouping {
  if (by === undefined) return () => 'all';
  if (by === 'component') return ({ component }) => component;
  if (by === 'sensor') return ({ name }) => name;
  if (by === 'field') return ({ field }) => pathText(field ?? VALUE);
  if (by.startsWith(ATTRIBUTE_PREFIX)) return byAttribute(by.slice(ATTRIBUTE_PREFIX.length));
  if (by === 'capture') return byCapture(match ?? '');
  throw badRequest(`group must be component, sensor, field, attribute:NAME or capture, not ${quote(by)}`);
}

function byAttribute(key: string): Grouping {
  return ({ attributes }) => {
    const text = parseMembers(attributes).get(key);
    return text === undefined ? null : plainText(text);
  };
}

function byCapture(match: string): Grouping {
  const pattern = compilePattern(match);
  const count = pattern.groupCount();
  if (count === 0) throw badRequest('group=capture needs a match with parentheses, such as ^(m\\d+)_');
  return ({ name }) => {
    const matcher = pattern.matcher(name);
    if (!matcher.find()) return null;
    const captures = Array.from({ length: count }, (_, i) => matcher.group(i + 1) ?? '');
    return captures.join('_');
  };
}
