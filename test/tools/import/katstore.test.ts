import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { fileOf, read, readFiles } from '../../support/import.ts';
import { hasPython, PYTHON } from '../../support/installed.ts';

const canWrite = hasPython('blosc', 'cbor2');

/** A frame as the paper describes it, around the Python expression `samples`. */
const frameOf = (samples, options = '') =>
  execFileSync(PYTHON, [
    '-c',
    `import blosc, cbor2, sys
packed = blosc.compress(cbor2.dumps(${samples}${options}), cname='zstd')
sys.stdout.buffer.write(b'\\x1d\\x1f@%08x' % len(packed) + packed)`,
  ]);

const many = (from) => `[dict(name='a', time=float(t), value=t) for t in range(${from}, ${from + 500})]`;

test.runIf(canWrite).each(['', ', canonical=True'])('values keep their Python types (%j)', async (options) => {
  const values = "[21.0, 21, -0.0, 2**70, -2**63, float('nan'), 0.1, True, None, 'é', b'raw\\xff', [1, {'k': 1.5}]]";
  const frame = frameOf(`[dict(name='a.b', time=1.5, status='warn', value=v) for v in ${values}]`, options);
  const expected = [
    '21.0',
    '21',
    '-0.0',
    '1180591620717411303424',
    '-9223372036854775808',
    'NaN',
    '0.1',
    'true',
    'null',
    '"é"',
    '"raw\\udcff"',
    '[1,{"k":1.5}]',
  ];
  expect((await read(frame, { format: 'katstore' })).documents).toEqual(
    expected.map((value) => `{"name":"a_b","status":"warn","time":1.5,"value":${value}}`),
  );
});

test.runIf(canWrite)('a torn frame is reported, and costs only itself', { tags: 'slow' }, async () => {
  const [first, second, third] = [0, 500, 1000].map((from) => frameOf(many(from)));
  for (const cut of [1, 7, 20, second.length - 1]) {
    for (const after of [[], [third]]) {
      const { samples, skipped } = await read(Buffer.concat([first, second.subarray(0, cut), ...after]));
      expect([samples, skipped.byReason], `cut at ${cut}`).toEqual([500 * (1 + after.length), { torn_frame: 1 }]);
    }
  }
});

test.runIf(canWrite)("samples without a name take their object's", async () => {
  const path = fileOf(frameOf('[dict(time=1.0, value=2)]'), '17897.anc_wind');
  expect((await readFiles([path])).documents).toEqual(['{"name":"anc_wind","time":1.0,"value":2}']);
});

test.each([
  ['JSON', '[{"name":"anc.wind","component":"anc","attributes":{"type":"float","units":"m/s"}}]'],
  ['CSV', 'id,name,component,attributes\n1,anc.wind,anc,"{""type"": ""float"", ""units"": ""m/s""}"\n'],
])('a dump of sensors_meta as %s gives types and units', async (_, dump) => {
  expect(await read(dump, { format: 'katstore' })).toMatchObject({
    attributes: { anc_wind: { type: 'float', units: 'm/s' } },
    components: { anc_wind: 'anc' },
  });
});
