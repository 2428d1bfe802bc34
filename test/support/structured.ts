/**
 * Seeded documents with arrays and objects, and their fields found the slow way. Nothing here uses Skylog's code.
 * In a tree, a leaf is its canonical text, an array is an array, and an object is a Map.
 */

import { floatText, STATUS_NAMES } from './arbitraries.ts';

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const object = (members) => new Map(Object.entries(members).filter(([, member]) => member !== undefined));

export function textOf(tree) {
  if (Array.isArray(tree)) return `[${tree.map(textOf)}]`;
  if (!(tree instanceof Map)) return tree;
  return `{${[...tree.keys()].sort().map((key) => `${JSON.stringify(key)}:${textOf(tree.get(key))}`)}}`;
}

/** The part of a tree at a path, which is a list of keys, or undefined if it has none. */
export function fieldOf(tree, [step, ...further]) {
  if (step === undefined || tree === undefined) return tree;
  if (tree instanceof Map) return fieldOf(tree.get(step), further);
  return Array.isArray(tree) && /^(0|[1-9]\d*)$/.test(step) ? fieldOf(tree[step], further) : undefined;
}

/** A tree as JavaScript has it, with any number as a double. */
export function plainOf(tree) {
  if (Array.isArray(tree)) return tree.map(plainOf);
  if (tree instanceof Map) return Object.fromEntries([...tree].map(([key, member]) => [key, plainOf(member)]));
  return /^["tfn]/.test(tree) ? JSON.parse(tree) : Number(tree);
}

const ODD_LEAVES =
  String.raw`NaN Infinity -Infinity -0.0 -0 7 9007199254740993 18446744073709551616 1e999 1e-7 1e+21 null
  true false "" "7" "a,]}\"1" "\ud800"`.split(/\s+/);
const ODD_KEYS = ['a', 'b', '0', '1', '', 'a.b', '*', '\\', '__proto__', 'status', 'é"9'];

/** Returns functions that each make a value for the row that they are given. */
export function valueMakers(random) {
  const below = (count) => Math.floor(random() * count);
  const choose = (list) => list[below(list.length)];
  const float32 = (level) => floatText(Math.fround(level + random()));
  const mostly = (leaf) => (random() < 0.01 ? choose(ODD_LEAVES) : leaf);
  const wild = (depth) => {
    const sort = below(depth > 2 ? 2 : 4);
    if (sort === 0) return choose(ODD_LEAVES);
    if (sort === 1) return float32(0);
    if (sort === 2) return times(below(4), () => wild(depth + 1));
    return new Map(times(below(4), () => [choose(ODD_KEYS), wild(depth + 1)]));
  };
  const makers = {
    short: () => times(6, (n) => mostly(float32(n * 100))),
    /** Each element keeps to a level of its own, which suits the axis of time. */
    long: () => times(150, (n) => mostly(floatText(Math.round(((n * 7919) % 1000) * 1000 + random() * 9) / 10))),
    /** Each row has a level of its own, which suits the axis of the array. */
    smooth: () => {
      const level = below(1e6);
      return times(300, (n) => String(level + n * 3));
    },
    ragged: () => times(choose([0, 1, below(8), below(90)]), (n) => mostly(float32(n))),
    image: () => times(7, (y) => times(7, (x) => mostly(String(x * y + below(3))))),
    records: () => times(2 + below(2), (n) => object({ id: String(n), on: choose(['true', 'false']), x: float32(n) })),
    record: (row) =>
      object({
        az: mostly(floatText(Math.round(row * 12.5 + below(9)) / 100)),
        'a.b': float32(5),
        count: String(9_007_199_254_740_900n + BigInt(row)),
        empty: choose([[], new Map()]),
        force: times(choose([3, 3, 3, 4]), (n) => float32(n)),
        mode: choose(['"track"', '"slew"', '"=stow"']),
        rare: random() < 0.02 ? float32(0) : undefined,
        status: '"failure"',
      }),
    wild: () => wild(0),
    changing: (row) => choose([makers.short, makers.record, makers.record, makers.ragged, () => wild(3)])(row),
    /** Its keys are data, so it is too irregular to split. */
    keyed: (row) => new Map(times(5, (n) => [`id${row * 5 + n}`, float32(0)])),
  };
  return makers;
}

/** A document with a value, and sometimes a status in any letter case, a `value_ts` and other fields. */
export function documentOf(random, name, time, value) {
  const word = STATUS_NAMES[random() < 0.9 ? 0 : Math.floor(random() * STATUS_NAMES.length)];
  const status = random() < 0.03 ? word.toUpperCase() : word;
  const tree = object({
    name: JSON.stringify(name),
    time: floatText(time),
    value: random() < (word === 'nominal' ? 0.005 : 0.2) ? [undefined, 'null'][Math.floor(random() * 2)] : value,
    status: random() < 0.9 ? `"${status}"` : undefined,
    value_ts: random() < 0.5 ? floatText(time - 0.25) : undefined,
    lag: random() < 0.9 ? floatText(Math.round(random() * 1000) / 1000) : undefined,
    source: object({ hops: times(2, () => String(Math.floor(random() * 9))) }),
  });
  return { name, time, tree, canonical: textOf(tree) };
}

function isOutage(tree) {
  const isBad = STATUS_NAMES.slice(3).some((word) => tree.get('status')?.toLowerCase() === `"${word}"`);
  return isBad && (tree.get('value') ?? 'null') === 'null';
}

/** One field of some documents, as the samples that brute-force.ts takes. `text` is the value's canonical JSON. */
export function samplesOfField(documents, path) {
  return documents.flatMap(({ time, tree }) => {
    const status = tree.has('status') && path.join() !== 'status' ? plainOf(tree.get('status')) : undefined;
    const found =
      fieldOf(tree, path) ??
      (isOutage(tree) && !['value', 'value_ts', 'status'].includes(path.join()) ? 'null' : undefined);
    if (found === undefined && path.join() !== 'value') return [];
    return found === undefined ? { time, status } : { time, status, value: plainOf(found), text: textOf(found) };
  });
}
