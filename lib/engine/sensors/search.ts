import { normaliseName } from '../../core/documents/names.ts';
import { matcherFor } from '../../core/documents/pattern.ts';
import { badRequest, quote } from '../../core/errors.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { plainText } from '../../core/samples/render.ts';
import type { IndexedSensor, SensorIndex } from './sensor-index.ts';

export interface Search {
  sensor?: string[];
  match?: string;
  q?: string;
  component?: string;
  /** Each `KEY=VALUE`, or just `KEY`. */
  attribute?: string[];
  under?: string;
}

type Test = (sensor: IndexedSensor) => boolean;

/** The test for sensors that meet every condition given. The cheapest conditions come first. */
export function testFor({ sensor: names, match, q = '', component, attribute = [], under }: Search): Test {
  const tests: Test[] = [];
  const named = names && new Set(names.map(normaliseName));
  if (named) tests.push(({ name }) => named.has(name));
  if (component !== undefined) tests.push((sensor) => sensor.component === component);
  if (under)
    tests.push(({ path }) => path.startsWith(under) && (path.length === under.length || path[under.length] === '.'));
  for (const word of q
    .toLowerCase()
    .split(/\s+/)
    .filter(Boolean)
    .sort((a, b) => b.length - a.length)) {
    const asName = normaliseName(word);
    tests.push(({ words }) => words.includes(word) || (asName !== word && words.includes(asName)));
  }
  tests.push(...attribute.map(attributeTest));
  if (match) {
    const matches = matcherFor(match);
    tests.push(({ name, aliases }) => matches(name) || (aliases.length > 0 && aliases.some(matches)));
  }
  return tests.length === 1 ? tests[0] : (sensor) => tests.every((test) => test(sensor));
}

function attributeTest(condition: string): Test {
  const [, key, value] = /^([^=]+)(?:=([^]*))?$/.exec(condition) ?? [];
  if (!key) throw badRequest(`attribute must be KEY=VALUE or KEY, not ${quote(condition)}`);
  // The canonical text must hold this, which is far quicker to tell than to parse it.
  const escaped = (text: string): string => text.replace(/[^\w"]/g, '\\$&');
  const isPlain = value !== undefined && JSON.stringify(value) === `"${value}"`;
  const quick = new RegExp(`${escaped(JSON.stringify(key))}:${isPlain ? `"?${escaped(value)}` : ''}`);
  return ({ attributes }) => {
    const text = quick.test(attributes) ? parseMembers(attributes).get(key) : undefined;
    return text !== undefined && (value === undefined || plainText(text) === value);
  };
}

/** A sensor, or a branch with `count` sensors below it. */
export type TreeNode = { name: string; path: string } & ({ sensor: IndexedSensor } | { count: number });

/** What lies directly under a path, in order. Each branch is stepped over by a binary search. */
export function* childrenOf(index: SensorIndex, parent: string): Generator<TreeNode> {
  const sensors = index.all('path');
  const prefix = parent && `${parent}.`;
  for (let at = index.placeOf(prefix, 'path'); at < sensors.length && sensors[at].path.startsWith(prefix);) {
    const dot = sensors[at].path.indexOf('.', prefix.length + 1);
    const path = dot === -1 ? sensors[at].path : sensors[at].path.slice(0, dot);
    const name = path.slice(prefix.length);
    // A slash is the character after the dot.
    const next = dot === -1 ? at + 1 : index.placeOf(`${path}/`, 'path');
    yield dot === -1 ? { name, path, sensor: sensors[at] } : { name, path, count: next - at };
    at = next;
  }
}
