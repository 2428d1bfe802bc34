/** Presents sensors' attributes as Graphite's tags, finds sensors by tag expressions, and counts the tags in use. */

import { compilePattern, matcherFor } from '../../../lib/core/documents/pattern.ts';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { isInValue } from '../../../lib/core/fields/path.ts';
import { parseMembers } from '../../../lib/core/json/cursor.ts';
import { plainText } from '../../../lib/core/samples/render.ts';
import { testFor } from '../../../lib/engine/sensors/search.ts';
import type { IndexedSensor, SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Source } from './paths.ts';
import type { Tags } from './series.ts';

/** This bounds both a tag's key and its value. */
const LONGEST_TAG = 64;
/** These attributes are not tags, since they repeat the path or are prose. */
const NOT_TAGS = new Set(['name', 'katcp_name', 'original_name', 'description']);
/** These attributes describe a sensor's value, and so are not tags of the fields beside it. */
const OF_VALUE = new Set(['units', 'type', 'params']);
/** Graphite allows only these keys and values. */
const VALID_KEY = /^[^;!^=]+$/;
const VALID_VALUE = /^[^;~][^;]*$/;

/** Returns a sensor's tags: its path as `name`, its component, and those of its attributes that are short scalars. */
export function tagsOf({ path, component, attributes, field }: Source): Tags {
  const tags = new Map([['name', path]]);
  for (const [key, json] of parseMembers(attributes)) {
    if (NOT_TAGS.has(key) || key.length > LONGEST_TAG || !VALID_KEY.test(key)) continue;
    if (OF_VALUE.has(key) && !isInValue(field)) continue;
    const isArrayOrObject = json.startsWith('[') || json.startsWith('{');
    if (isArrayOrObject) continue;
    const value = plainText(json);
    if (value.length <= LONGEST_TAG && VALID_VALUE.test(value)) tags.set(key, value);
  }
  if (component) tags.set('component', component);
  return Object.fromEntries(tags);
}

/** Returns a tag's value. As in Graphite, that of a missing tag is the empty string. */
export function tagOf(tags: Tags, key: string): string {
  return Object.hasOwn(tags, key) ? tags[key] : '';
}

/** Names a tagged series as Graphite does: `path;key=value`, with the tags sorted. */
export function taggedName({ name, ...others }: Tags): string {
  const pairs = Object.entries(others).map(([key, value]) => `${key}=${value}`);
  return [name, ...pairs.sort()].join(';');
}

/** A parsed tag expression. */
interface Term {
  key: string;
  accepts: (value: string) => boolean;
  /** This is quicker than working out a sensor's tags. Every sensor that meets the term passes it, and others may. */
  mayMatch: (sensor: IndexedSensor) => boolean;
}

/** Parses `tag=value`, `tag!=value`, `tag=~regex` or `tag!=~regex`, and refuses anything else. */
export function parseTerm(text: string): Term {
  const parts = /^([^;!=]+)(!?)=(~?)([^]*)$/.exec(text);
  if (!parts) {
    throw badRequest(`${quote(text)} is not a tag expression; use tag=value, tag!=value, tag=~regex or tag!=~regex`);
  }
  const [, key, bang, tilde, wanted] = parts;
  const isNegated = bang !== '';
  const isRegex = tilde !== '';
  const matches = isRegex ? prefixMatcher(wanted) : (value: string) => value === wanted;
  const accepts = (value: string): boolean => matches(value) !== isNegated;

  const neededAttribute = isRegex || isNegated ? key : `${key}=${wanted}`;
  const acceptsMissingTag = accepts('');
  const hasNeededAttribute = acceptsMissingTag ? () => true : testFor({ attribute: [neededAttribute] });
  const mayMatch = (sensor: IndexedSensor): boolean => {
    if (key === 'name') return accepts(sensor.path);
    if (key === 'component' && sensor.component) return accepts(sensor.component);
    return hasNeededAttribute(sensor);
  };
  return { key, accepts, mayMatch };
}

/** As in Graphite, a regular expression must match from the start of a value, but need not reach its end. */
function prefixMatcher(regex: string): (value: string) => boolean {
  // It is compiled alone first, so that an error speaks of what the user wrote.
  compilePattern(regex);
  return matcherFor(`^(?:${regex})`);
}

/** Returns the first `limit` sensors that meet all the tag expressions, of which one must rule out a missing tag. */
export function findTagged(
  index: SensorIndex,
  expressions: string[],
  signal: AbortSignal,
  limit = Infinity,
): Promise<IndexedSensor[]> {
  const terms = expressions.map(parseTerm);
  if (terms.every(({ accepts }) => accepts(''))) {
    throw badRequest('At least one tag expression must need a value, as in units=degC or name=~.+');
  }
  const meetsAll = (sensor: IndexedSensor): boolean => {
    if (!terms.every(({ mayMatch }) => mayMatch(sensor))) return false;
    const tags = tagsOf(sensor);
    return terms.every(({ key, accepts }) => accepts(tagOf(tags, key)));
  };
  return index.scan(meetsAll, { signal, limit });
}

/** For each tag and each of its values, this gives how many sensors have that. */
export type TagCounts = Map<string, Map<string, number>>;

/** Counts sensors' tags. The counts over all sensors are kept until the index changes. */
export class TagCounter {
  private cached: { version: string; counts: TagCounts } | undefined;

  constructor(private readonly index: SensorIndex) {}

  /** Counts the tags of the sensors that meet all the expressions. The caller must not change the result. */
  async count(expressions: string[], signal: AbortSignal): Promise<TagCounts> {
    if (expressions.length > 0) {
      const chosen = new Set(await findTagged(this.index, expressions, signal));
      return this.countWhere((sensor) => chosen.has(sensor), signal);
    }
    const { version } = this.index;
    if (this.cached?.version === version) return this.cached.counts;
    const counts = await this.countWhere(() => true, signal);
    this.cached = { version, counts };
    return counts;
  }

  private async countWhere(isChosen: (sensor: IndexedSensor) => boolean, signal: AbortSignal): Promise<TagCounts> {
    const counts: TagCounts = new Map();
    // The scan is used only because it takes turns with other requests, so it is told to collect nothing.
    const visit = (sensor: IndexedSensor): boolean => {
      if (isChosen(sensor)) addTags(counts, tagsOf(sensor));
      return false;
    };
    await this.index.scan(visit, { signal });
    return counts;
  }
}

function addTags(counts: TagCounts, tags: Tags): void {
  for (const [key, value] of Object.entries(tags)) {
    const byValue = counts.get(key) ?? new Map<string, number>();
    byValue.set(value, (byValue.get(value) ?? 0) + 1);
    counts.set(key, byValue);
  }
}
