import { compilePattern, matcherFor } from '../../../lib/core/documents/pattern.ts';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import { parseMembers } from '../../../lib/core/json/cursor.ts';
import { plainText } from '../../../lib/core/samples/render.ts';
import { testFor } from '../../../lib/engine/sensors/search.ts';
import type { IndexedSensor, SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Tags } from './series.ts';

const LONGEST_TAG = 64;
/** These are the path, or prose. */
const NOT_TAGS = new Set(['name', 'katcp_name', 'original_name', 'description']);

/** A sensor's path as `name`, its component, and those of its attributes that are short scalars. */
export function tagsOf({ path, component, attributes }: IndexedSensor): Tags {
  const tags = new Map([['name', path]]);
  for (const [key, text] of parseMembers(attributes)) {
    if (NOT_TAGS.has(key) || /^[[{]/.test(text) || key.length > LONGEST_TAG || !/^[^;!^=]+$/.test(key)) continue;
    const value = plainText(text);
    if (value.length <= LONGEST_TAG && /^[^;~][^;]*$/.test(value)) tags.set(key, value);
  }
  if (component) tags.set('component', component);
  return Object.fromEntries(tags);
}

export const tagOf = (tags: Tags, key: string): string => (Object.hasOwn(tags, key) ? tags[key] : '');

/** As Graphite names a tagged series: `path;key=value`, in order. */
export function taggedName({ name, ...others }: Tags): string {
  return [
    name,
    ...Object.entries(others)
      .map(([key, value]) => `${key}=${value}`)
      .sort(),
  ].join(';');
}

interface Term {
  key: string;
  accepts: (value: string) => boolean;
  /** A quicker test that every match passes. */
  mayMatch: (sensor: IndexedSensor) => boolean;
}

export function parseTerm(text: string): Term {
  const [, key, not, regex, wanted] = /^([^;!=]+)(!?)=(~?)([^]*)$/.exec(text) ?? [];
  if (!key)
    throw badRequest(`${quote(text)} is not a tag expression; use tag=value, tag!=value, tag=~regex or tag!=~regex`);
  // Compiled alone first, so that an error speaks of what the user wrote.
  const matches = regex ? compilePattern(wanted) && matcherFor(`^(?:${wanted})`) : (value: string) => value === wanted;
  const accepts = (value: string): boolean => matches(value) !== Boolean(not);
  const present = accepts('') ? () => true : testFor({ attribute: [regex || not ? key : `${key}=${wanted}`] });
  const mayMatch = (sensor: IndexedSensor): boolean => {
    if (key === 'name') return accepts(sensor.path);
    return key === 'component' && sensor.component ? accepts(sensor.component) : present(sensor);
  };
  return { key, accepts, mayMatch };
}

/** The sensors that meet all of some tag expressions. */
export function findTagged(
  index: SensorIndex,
  expressions: string[],
  signal: AbortSignal,
  limit = Infinity,
): Promise<IndexedSensor[]> {
  const terms = expressions.map(parseTerm);
  if (terms.every(({ accepts }) => accepts('')))
    throw badRequest('At least one tag expression must need a value, as in units=degC or name=~.+');
  const matches = (sensor: IndexedSensor): boolean => {
    if (!terms.every(({ mayMatch }) => mayMatch(sensor))) return false;
    const tags = tagsOf(sensor);
    return terms.every(({ key, accepts }) => accepts(tagOf(tags, key)));
  };
  return index.scan(matches, { signal, limit });
}

/** By tag and value, how many sensors have it. */
export type Census = Map<string, Map<string, number>>;

/** Counts the tags of those sensors that meet some expressions, or of all. */
export class TagCounter {
  private kept: { version: string; census: Census } | undefined;

  constructor(private readonly index: SensorIndex) {}

  async count(expressions: string[], signal: AbortSignal): Promise<Census> {
    const { version } = this.index;
    if (expressions.length === 0 && this.kept?.version === version) return this.kept.census;
    const chosen = expressions.length > 0 ? new Set(await findTagged(this.index, expressions, signal)) : undefined;
    const census: Census = new Map();
    const enter = (sensor: IndexedSensor): boolean => {
      for (const [key, value] of chosen && !chosen.has(sensor) ? [] : Object.entries(tagsOf(sensor))) {
        const counts = census.get(key) ?? new Map<string, number>();
        census.set(key, counts.set(value, (counts.get(value) ?? 0) + 1));
      }
      return false;
    };
    await this.index.scan(enter, { signal });
    if (!chosen) this.kept = { version, census };
    return census;
  }
}
