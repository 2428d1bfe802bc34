import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { T0 } from '../../../support/archive.ts';
import { hasPythonTools } from '../../../support/installed.ts';
import { skylogJson } from '../../../support/processes.ts';
import { filesWrittenBy } from '../../../support/python-tools.ts';
import { served } from '../../../support/servers.ts';

const RAGGED = ['[0.5]', '[]', '[1.5,NaN,2.5]'];
const VALUES = {
  single: ['[0.10000000149011612,1.0,NaN]', '[0.20000000298023224,2.0,-Infinity]', '[NaN,NaN,NaN]'],
  double: ['[0.1,-0.0]', '[0.2,1e+300]', '[0.3,NaN]'],
  ragged: RAGGED,
  ragged_long: RAGGED,
  grid: ['[[0,1,2],[3,4,5]]', '[[6,7,8],[9,10,11]]', '[[12,13,14],[15,16,17]]'],
  longs: ['[9007199254740993,null]', '[null,null]', '[-1,0]'],
};

async function importAndRepack(path) {
  const { archive, api } = await served();
  const where = ['--postgres-url', archive.postgresUrl, '--store-url', archive.storeUrl];
  await skylogJson(['import', path, ...where]);
  await skylogJson(['repack', ...where]);
  return { archive, api };
}

describe.runIf(hasPythonTools)('columns of arrays', { tags: 'slow' }, () => {
  const file = filesWrittenBy(new URL('write_arrays.py', import.meta.url));

  test.for(['fits', 'parquet'])('those of %s stay arrays, which can be plotted', async (format) => {
    const { archive, api } = await importAndRepack(file(`arrays.${format}`));
    for (const [name, values] of Object.entries(VALUES)) {
      const documents = values.map((value, i) => `{"name":"${name}","time":${T0 + i}.0,"value":${value}}`);
      expect.soft(await archive.read(name)).toEqual(documents);
    }
    const ask = (route, sensor, field?) =>
      api.json(`/api/v1/${route}`, { sensor, field, start: T0, end: T0 + 3, step: 1 });
    expect((await ask('plot', 'single', 'value.1')).series[0].value).toEqual([1, 2, null]);
    expect((await ask('plot', 'grid', 'value.1.2')).series[0].value).toEqual([5, 11, 17]);
    expect((await ask('waterfall', 'grid', 'value.1')).values[2]).toEqual([15, 16, 17]);
    const { values } = await ask('waterfall', 'ragged');
    expect([values[0], values.at(-1)]).toEqual([
      [0.5, null, null],
      [1.5, null, 2.5],
    ]);
  });

  test.for(['fits', 'parquet'])('noisy 32-bit floats of %s are exact, in under their own size', async (format) => {
    const { archive } = await importAndRepack(file(`noise.${format}`));
    const written = new Float32Array(new Uint8Array(readFileSync(file('noise.raw'))).buffer);
    const read = (await archive.values('noise')).flat();
    expect([read.length, read.every((value, i) => value === written[i])]).toEqual([written.length, true]);
    const bytes = await archive.storedBytes();
    expect(bytes).toBeGreaterThan(0);
    expect(bytes).toBeLessThan(written.byteLength);
  });
});
