import fc from 'fast-check';

// Random JSON, each value both as someone might write it and in its canonical form. Nothing here uses Skylog's code.

const space = fc.constantFrom('', '', '', ' ', '\t', '  ');
const same = (text) => ({ written: text, canonical: text });

export const floatText = (x) => (Object.is(x, -0) ? '-0.0' : /^-?\d+$/.test(String(x)) ? `${x}.0` : String(x));

export const awkwardDouble = fc.oneof(
  fc.double(),
  fc.constantFrom(0, -0, NaN, Infinity, -Infinity, 5e-324, 2 ** 53, 1e21, 0.1, 21, Number.MAX_VALUE),
  fc.integer({ min: -1e6, max: 1e6 }).map((n) => n / 100),
);

const float = fc.tuple(awkwardDouble, fc.nat(2)).map(([x, style]) => {
  const canonical = floatText(x);
  if (!Number.isFinite(x) || x === 0 || style === 0) return same(canonical);
  return { written: style === 1 ? x.toExponential().toUpperCase() : x.toExponential(19), canonical };
});

const integer = fc
  .oneof(
    fc.integer(),
    fc.bigInt({ min: -(2n ** 70n), max: 2n ** 70n }),
    fc.constantFrom(2n ** 53n + 1n, 2n ** 64n - 1n, '-0'),
  )
  .map((n) => same(String(n)));

const unit = fc.oneof(
  fc.constantFrom('a', '"', '\\', '\0', '\n', '\ud800', '\udfff', 'é', '😀', '/', 'NaN', '{', ','),
  fc.string({ maxLength: 3 }),
);
const anyText = fc.array(unit, { maxLength: 5 }).map((units) => units.join(''));
const escapeAll = (text) => `"${text.replace(/[^]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`)}"`;
const spelled = (texts) =>
  fc.tuple(texts, fc.nat(3)).map(([text, style]) => ({
    text,
    written: style ? JSON.stringify(text) : escapeAll(text),
    canonical: JSON.stringify(text),
  }));

const key = spelled(
  fc.oneof(anyText, fc.constantFrom('__proto__', 'constructor', 'a', 'b', '10', '9', 'status', 'value_ts', 'value')),
);

function object(members, gap = '') {
  const last = new Map(members.map(([name, value]) => [name.text, `${name.canonical}:${value.canonical}`]));
  return {
    written: `{${gap}${members.map(([name, value]) => `${name.written}${gap}:${gap}${value.written}`).join(`,${gap}`)}}`,
    canonical: `{${[...last.keys()].sort().map((name) => last.get(name))}}`,
  };
}

export const { value: jsonValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    float,
    float,
    integer,
    spelled(anyText),
    fc.constantFrom('true', 'false', 'null').map(same),
    tie('array'),
    tie('object'),
  ),
  array: fc.tuple(fc.array(tie('value'), { maxLength: 3 }), space).map(([items, gap]) => ({
    written: `[${items.map(({ written }) => written).join(`${gap},`)}${gap}]`,
    canonical: `[${items.map(({ canonical }) => canonical)}]`,
  })),
  object: fc
    .tuple(fc.array(fc.tuple(key, tie('value')), { maxLength: 3 }), space)
    .map(([members, gap]) => object(members, gap)),
}));

export const STATUS_NAMES = ['nominal', 'warn', 'error', 'unknown', 'inactive', 'unreachable', 'failure'];
/** Each status with any of its letters in upper case. */
const statusInAnyCase = fc
  .tuple(fc.constantFrom(...STATUS_NAMES), fc.oneof(fc.constant(0), fc.constant(-1), fc.nat(2047)))
  .map(([status, capitals]) =>
    status.replace(/./g, (letter, i) => ((capitals >> i) & 1 ? letter.toUpperCase() : letter)),
  );
const field = (name, values) => fc.tuple(spelled(fc.constant(name)), values);
const perhaps = (member, freq) => fc.option(member, { freq }).map((one) => (one ? [one] : []));

/** Documents `{ name, time, written, canonical }` with names and times from the given arbitraries. */
export function documents(names, times) {
  const fields = fc.tuple(
    perhaps(field('value', jsonValue), 10),
    perhaps(
      field('status', spelled(fc.oneof({ arbitrary: statusInAnyCase, weight: 4 }, fc.constantFrom('odd', 'ODD', '')))),
      2,
    ),
    perhaps(
      field(
        'value_ts',
        fc.oneof(
          times.map((time) => same(floatText(time))),
          integer,
        ),
      ),
      2,
    ),
    fc.oneof(fc.constant([]), fc.constant([]), fc.array(fc.tuple(key, jsonValue), { maxLength: 2 })),
  );
  return fc.tuple(names, times, fields, space, fc.nat(5)).map(([name, time, optional, gap, turn]) => {
    const named = (text) => ({ text, ...same(`"${text}"`) });
    const members = [
      [named('name'), same(JSON.stringify(name))],
      [named('time'), { written: String(time), canonical: floatText(time) }],
      ...optional.flat(),
    ];
    return { name, time, ...object([...members.slice(turn), ...members.slice(0, turn)], gap) };
  });
}

/** The order of samples: by time, then by canonical bytes; equal ones once. */
export function inOrder(list) {
  const distinct = [...new Map(list.map((one) => [one.canonical, one])).values()];
  return distinct.sort((a, b) => a.time - b.time || Buffer.compare(Buffer.from(a.canonical), Buffer.from(b.canonical)));
}
