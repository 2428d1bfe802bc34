import { floatText } from '../support/arbitraries.ts';
import { randomNumbers } from '../support/random.ts';

// What the frozen store holds, as canonical documents. Only exact arithmetic is used, so that it never changes.

const T0 = 1_709_251_200;
const DAY = 86_400;
const OUTLIERS = [NaN, -0, Infinity, -Infinity, 5e-324, Number.MAX_VALUE];
const ODD =
  String.raw`21 21.0 -0 -0.0 NaN 18446744073709551615 1e999 true null "\ud800\u0000\n" "NaN" {"__proto__":[1.0,NaN]}`.split(
    ' ',
  );

/** From a row's number, and noise between -1 and 1. */
const CURVES = {
  constant: () => 21,
  steps: (i) => Math.floor(i / 100) * Math.PI,
  decimals: (_, noise) => Math.round(noise * 4000) / 200,
  counter: (i) => i * i,
  wide_counts: (_, noise) => Math.round(noise * 2 ** 45),
  heavy_tails: (_, noise) => Math.round(100 / noise),
  outliers: (i, noise) => (i % 50 ? Math.round(noise * 1000) / 10 : OUTLIERS[(i / 50) % OUTLIERS.length]),
  float32: (_, noise) => Math.fround(noise),
  converter: (_, noise) => Math.round(noise * 9) * Math.E,
  noise: (_, noise) => noise * 1e-30,
  drift: (i, noise) => Math.PI + i / 7e3 + noise / 7e5,
  smooth: (i) => -1 / (1 + i / 1e5),
};

function curves(day, count) {
  const random = randomNumbers(day + count);
  const times = Array.from({ length: count }, (_, i) => T0 + day * DAY + i + Math.round(random() * 999) / 1000);
  return Object.entries(CURVES).flatMap(([name, curve], nth) =>
    times.flatMap((time, i) => {
      const stamp = i % 7 ? `,"value_ts":${floatText(time - 0.25)}` : '';
      const value = floatText(curve(i, random() * 2 - 1));
      return nth === 1 && i % 40 === 9 ? [] : `{"name":"${name}","time":${floatText(time)},"value":${value}${stamp}}`;
    }),
  );
}

const odd = (start) =>
  ODD.map(
    (value, i) =>
      `{"extra":${i},"name":"dôme_😀","status":"${['warn', 'odd'][i % 2]}","time":${start + i}.5,"value":${value}}`,
  );

const long = () => {
  const random = randomNumbers(5);
  return Array.from(
    { length: 16_400 },
    (_, i) => `{"name":"long","time":${T0 + i}.0,"value":${floatText(Math.round(random() * 30) * Math.E)}}`,
  );
};

/** By where they lie. */
export const CONTENT = {
  single: [...curves(0, 400), ...curves(-2, 40), ...long(), ...odd(T0), ...odd(-DAY)],
  grouped: [...curves(1, 400), ...odd(T0 + DAY)],
  evicted: [...curves(2, 2), ...odd(T0 + 100)],
  shipped: curves(3, 200),
  sealed: curves(4, 30),
  buffered: [...curves(5, 3), ...odd(T0 + 5 * DAY)],
};

export const ATTRIBUTES = [
  '{"name":"counter","time":5,"units":"K","gain":2.0}',
  '{"name":"counter","time":9,"units":null,"katcp_name":"a.b"}',
];
