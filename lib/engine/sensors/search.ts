/** Searches the index of sensors by conditions, and browses it as a tree of dotted paths. */

import { normaliseName } from '../../core/documents/names.ts';
import { matcherFor } from '../../core/documents/pattern.ts';
import { badRequest, quote } from '../../core/errors.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { plainText } from '../../core/samples/render.ts';
import type { IndexedSensor, SensorIndex } from './sensor-index.ts';

export interface Search {
  /** Exact names, of which a sensor must have one. */
  sensor?: string[];
  /** A regular expression, to be found in the name or in an alias. */
  match?: string;
  /** Words, each of which must be in the name, an alias or the description, in any case. */
  q?: string;
  component?: string;
  /** Each is `KEY=VALUE`, or just `KEY` for any value. */
  attribute?: string[];
  /** A path, at or below which the sensor must be. */
  under?: string;
}

type Test = (sensor: IndexedSensor) => boolean;

/** Makes the test for sensors that meet every condition given. It throws `bad_request` if one is malformed. */
export function testFor({ sensor: names, match, q = '', component, attribute = [], under }: Search): Test {
  // The cheapest tests come first.
  const tests: Test[] = [];
  if (names) tests.push(nameTest(names));
  if (component !== undefined) tests.push((sensor) => sensor.component === component);
  if (under) tests.push(pathTest(under));
  for (const word of wordsOf(q)) tests.push(wordTest(word));
  for (const condition of attribute) tests.push(attributeTest(condition));
  if (match) tests.push(patternTest(match));
  return tests.length === 1 ? tests[0] : (sensor) => tests.every((test) => test(sensor));
}

function nameTest(names: string[]): Test {
  const wanted = new Set(names.map(normaliseName));
  return ({ name }) => wanted.has(name);
}

function pathTest(under: string): Test {
  return ({ path }) => path.startsWith(under) && (path.length === under.length || path[under.length] === '.');
}

/** The longest word comes first, since it is likely to rule out the most sensors. */
function wordsOf(text: string): string[] {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  return words.sort((a, b) => b.length - a.length);
}

function wordTest(word: string): Test {
  const asName = normaliseName(word);
  return ({ words }) => words.includes(word) || (asName !== word && words.includes(asName));
}

function patternTest(match: string): Test {
  const matches = matcherFor(match);
  return ({ name, aliases }) => matches(name) || (aliases.length > 0 && aliases.some(matches));
}

function attributeTest(condition: string): Test {
  const [, key, value] = /^([^=]+)(?:=([^]*))?$/.exec(condition) ?? [];
  if (!key) throw badRequest(`attribute must be KEY=VALUE or KEY, not ${quote(condition)}`);
  const mayMatch = quickPattern(key, value);
  return ({ attributes }) => {
    if (!mayMatch.test(attributes)) return false;
    const text = parseMembers(attributes).get(key);
    return text !== undefined && (value === undefined || plainText(text) === value);
  };
}

/** What the canonical text of attributes must hold if it has this member. That is far quicker to tell than to parse. */
function quickPattern(key: string, value: string | undefined): RegExp {
  const escaped = (text: string): string => text.replace(/[^\w"]/g, '\\$&');
  const needsNoEscapes = value !== undefined && JSON.stringify(value) === `"${value}"`;
  const valuePattern = needsNoEscapes ? `"?${escaped(value)}` : '';
  return new RegExp(`${escaped(JSON.stringify(key))}:${valuePattern}`);
}

/** A sensor, or a branch with `count` sensors below it. */
export type TreeNode = { name: string; path: string } & ({ sensor: IndexedSensor } | { count: number });

/** Yields what lies directly under a path, in order. Each branch is stepped over by a binary search. */
export function* childrenOf(index: SensorIndex, parent: string): Generator<TreeNode> {
  const sensors = index.all('path');
  const prefix = parent === '' ? '' : `${parent}.`;
  let at = index.placeOf(prefix, 'path');
  while (at < sensors.length && sensors[at].path.startsWith(prefix)) {
    const sensor = sensors[at];
    const dot = sensor.path.indexOf('.', prefix.length + 1);
    const isLeaf = dot === -1;
    const path = isLeaf ? sensor.path : sensor.path.slice(0, dot);
    const name = path.slice(prefix.length);
    // A slash is the character after the dot, so this finds the first sensor beyond the branch.
    const next = isLeaf ? at + 1 : index.placeOf(`${path}/`, 'path');
    yield isLeaf ? { name, path, sensor } : { name, path, count: next - at };
    at = next;
  }
}
