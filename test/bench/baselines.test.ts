import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BASELINES, bitsOf } from '../../bench/baselines/all.ts';
import { awkwardDouble } from '../support/arbitraries.ts';
import { dataFiles, hasRealData, readFloats } from '../support/real-data.ts';

test.each(Object.keys(BASELINES))('%s gives back every double', (name) => {
  const value = fc.oneof(
    awkwardDouble,
    fc.nat(400).map((n) => n / 10),
  );
  const property = fc.property(fc.array(value, { minLength: 1, maxLength: 400, size: 'max' }), (values) => {
    const words = new BigUint64Array(Float64Array.from(values).buffer);
    expect(BASELINES[name].decode(BASELINES[name].encode(words), words.length)).toEqual([...words]);
  });
  fc.assert(property, { numRuns: 50 });
});

// Table 3 of the Chimp paper, for the sets of which our extracts are like the whole.
test.runIf(hasRealData).each([
  ['Gorilla', 'Basel-wind', 63.63],
  ['Gorilla', 'Basel-temp', 60.19],
  ['Gorilla', 'Bird-migration', 50.24],
  ['Gorilla', 'Stocks-DE', 45.63],
  ['Gorilla', 'Air-sensor', 52.98],
  ['Chimp128', 'Basel-wind', 45.65],
  ['Chimp128', 'Basel-temp', 30.12],
  ['Chimp128', 'Air-sensor', 49.56],
])('%s takes the published bits for %s, within 2%%', { tags: 'slow' }, (codec, name, published) => {
  const values = readFloats(dataFiles('floats', name)[0]);
  expect(Math.abs(bitsOf(BASELINES[codec], values, 1000) / values.length / published - 1)).toBeLessThan(0.02);
});
