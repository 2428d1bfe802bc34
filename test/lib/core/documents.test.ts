import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DocumentReader, readDocuments } from '../../../lib/core/documents/document.ts';
import { LIMITS } from '../../../lib/core/documents/limits.ts';
import { splitMessage } from '../../../lib/core/documents/message.ts';
import { normaliseName, sensorPath } from '../../../lib/core/documents/names.ts';
import { JsonCursor } from '../../../lib/core/json/cursor.ts';
import { ByteWriter } from '../../../lib/core/json/writer.ts';
import { formatSamples } from '../../../lib/core/samples/output-formats.ts';
import { documentText } from '../../../lib/core/samples/render.ts';
import { awkwardDouble, documents, floatText, jsonValue } from '../../support/arbitraries.ts';
import { runs } from '../../support/random.ts';

/** Each document of a message as its canonical text, or as the reason that it is refused. */
function split(text, details = []) {
  const [reader, found] = [new DocumentReader(), []];
  splitMessage(Buffer.from(text), {
    read: (cursor) => documentText(reader.read(cursor).name(cursor), reader),
    accept: (canonical) => found.push(canonical),
    reject: ({ reason, message }) => (found.push(reason), details.push(message)),
  });
  return found;
}

async function format(text, form, nonFinite = 'string') {
  let out = '';
  for await (const bytes of formatSamples(
    [{ sensor: { name: 'a' }, samples: readDocuments(Buffer.from(text)) }],
    form,
    nonFinite,
  ))
    out += bytes;
  return out;
}

const anyDocument = documents(
  fc.constant('a'),
  fc.double({ min: -2e9, max: 7e9, noNaN: true }).map((time) => time + 0),
);
const good = (time) => `{"name":"a","time":${time}.0}`;

describe('reading', () => {
  test('any JSON value comes to its canonical text', () => {
    fc.assert(
      fc.property(
        jsonValue,
        ({ written, canonical }) => void expect(new JsonCursor(Buffer.from(written)).value(0)).toBe(canonical),
      ),
      { numRuns: runs(3000) },
    );
  });

  test('any document comes to its canonical text, alone, on lines or in an array', () => {
    const property = fc.property(fc.array(anyDocument, { maxLength: 4 }), (list) => {
      const written = list.map((one) => one.written);
      for (const text of [written.join('\n'), `${written.join('\r\n')}\r\n`, `[${written.join(',\n')}]`]) {
        expect(split(text)).toEqual(list.map(({ canonical }) => canonical));
      }
    });
    fc.assert(property, { numRuns: runs(1000) });
  });

  test('any decimal is rounded as Number rounds it', () => {
    const decimal = fc.stringMatching(/^-?(0|[1-9]\d{0,18})\.\d{1,24}(e-?\d{1,2})?$/);
    fc.assert(
      fc.property(decimal, (text) => new JsonCursor(Buffer.from(text)).value(0) === floatText(Number(text))),
      { numRuns: runs(5000) },
    );
  });

  test('a mangled document is accepted only if it is still JSON', () => {
    const property = fc.property(
      fc.json({ maxDepth: 2 }),
      fc.nat(),
      fc.constantFrom('', '"', ',', '0', '.', '}', ']', '\\', '-', 'e', '\x01'),
      (value, at, junk) => {
        const text = `[${value.slice(0, at % value.length)}${junk}${value.slice((at % value.length) + 1)}]`;
        const outcome = (read) => {
          try {
            return read();
          } catch {
            return false;
          }
        };
        const cursor = new JsonCursor(Buffer.from(text));
        expect(outcome(() => !!cursor.value(0) && cursor.peek() === -1)).toBe(outcome(() => !!JSON.parse(text)));
      },
    );
    fc.assert(property, { numRuns: runs(5000) });
  });

  test.each(
    [
      ['{"name":"a","time":1,}', 'invalid_json'],
      [Buffer.from('{"name":"a","time":1,"value":"\xff"}', 'latin1'), 'invalid_utf8'],
      ['42', 'not_an_object'],
      ['{"time":1}', 'missing_name'],
      ['{"name":"","time":1}', 'invalid_name'],
      ['{"name":7,"time":1}', 'invalid_name'],
      ['{"name":"\\ud800","time":1}', 'invalid_name'],
      [`{"name":"${'é'.repeat(2049)}","time":1}`, 'name_too_long'],
      ['{"name":"a"}', 'missing_time'],
      ['{"name":"a","time":NaN}', 'invalid_time'],
      ['{"name":"a","time":null}', 'invalid_time'],
      ['{"name":"a","time":"2023-02-29T00:00:00Z"}', 'invalid_time'],
      ['{"name":"a","time":7258118400}', 'time_out_of_range'],
      ['{"name":"a","time":-2208988800.5}', 'time_out_of_range'],
      [`{"name":"a","time":1,"value":"${'x'.repeat(LIMITS.documentBytes)}"}`, 'document_too_large'],
      [`{"name":"a","time":1,"value":${'['.repeat(100_000)}${']'.repeat(100_000)}}`, 'too_deep'],
    ].map(([text, reason]) => ({ text, reason })),
  )('a document with $reason costs only itself', ({ text, reason }) => {
    for (const [open, between, close] of [
      ['', '\n', ''],
      ['[', ',', ']'],
    ]) {
      const bytes = Buffer.concat(
        [open + good(1) + between, text, between + good(2) + close].map((part) => Buffer.from(part)),
      );
      expect(split(bytes)).toEqual([good(1), reason, good(2)]);
    }
  });

  test.each(['{"name":"a","time":', '{"name":"a', '{"name":"a","time":1', '{"name":"a","value":[1,'])(
    'the cut document %s costs only itself',
    (cut) => {
      expect(split(`${good(1)}\n${cut}\n${good(2)}\n${good(3)}`)).toEqual([good(1), 'invalid_json', good(2), good(3)]);
    },
  );

  test('milliseconds sent as seconds are rejected with that hint', () => {
    const details = [];
    expect(split('{"name":"a","time":1709251200000}', details)).toEqual(['time_out_of_range']);
    expect(details[0]).toContain('looks like milliseconds');
  });

  test.each([
    ['2024-03-01T02:00:00+02:00', '1709251200.0'],
    ['2024-03-01T00:00:00.123456789Z', String(Number('1709251200.123456789'))],
    ['1969-12-31T23:59:59.9Z', '-0.1'],
    ['1900-01-01T00:00:00Z', '-2208988800.0'],
  ])('the time %s comes back as %s', (text, seconds) => {
    expect(split(`{"name":"a","time":"${text}"}`)).toEqual([`{"name":"a","time":${seconds}}`]);
  });
});

describe('names', () => {
  test('ASCII punctuation becomes underscores, and case and other characters are kept', () => {
    expect(normaliseName('M001.ap-Azim/../é 温度\0')).toBe('M001_ap_Azim____é_温度_');
  });

  test('a path is the KATCP name under its component, or else the rest of the name', () => {
    expect(sensorPath('anc_air_temp', 'anc', 'air.temp')).toBe('anc.air.temp');
    expect(sensorPath('anc_air_temp', 'anc', 'anc.air.temp')).toBe('anc.air.temp');
    expect(sensorPath('cbf_2_lru_ok', 'cbf_2', undefined)).toBe('cbf_2.lru_ok');
  });
});

describe('writing', () => {
  test('any double is written in its shortest form', () => {
    const micro = fc.tuple(fc.integer(), fc.nat(999_999)).map(([whole, part]) => Number(`${whole}.${part}`));
    const property = fc.property(fc.oneof(awkwardDouble, micro), (x) => {
      const out = new ByteWriter(1);
      out.float(x);
      return String(out.finish()) === floatText(x);
    });
    fc.assert(property, { numRuns: runs(20_000) });
  });

  test('output is the canonical text, and strict JSON unless bare tokens are asked for', async () => {
    const property = fc.asyncProperty(fc.array(anyDocument, { maxLength: 4 }), async (list) => {
      const text = list.map(({ written }) => written).join('\n');
      expect(await format(text, 'ndjson', 'literal')).toBe(list.map(({ canonical }) => `${canonical}\n`).join(''));
      expect(JSON.parse(await format(text, 'json')).samples).toHaveLength(list.length);
    });
    await fc.assert(property, { numRuns: runs(1000) });
  });

  test('NaN becomes a string or null, but not within a string', async () => {
    const text = '{"name":"a","time":1,"value":[NaN,"NaN \\" NaN",-Infinity]}';
    expect(await format(text, 'ndjson')).toContain('["NaN","NaN \\" NaN","-Infinity"]');
    expect(await format(text, 'ndjson', 'null')).toContain('[null,"NaN \\" NaN",null]');
  });

  test.each([
    ['"=1+1"', "'=1+1"],
    ['"@SUM(A1)"', "'@SUM(A1)"],
    ['"-2+3"', "'-2+3"],
    ['"\\t=1"', '"\'\t=1"'],
    ['-2.5', '-2.5'],
    ['-18446744073709551615', '-18446744073709551615'],
    ['"a,\\"b\\""', '"a,""b"""'],
    ['""', '""'],
    ['[1,2]', '"[1,2]"'],
    ['"21"', '"21"'],
    ['"True"', '"True"'],
    ['"on"', 'on'],
  ])('in CSV the value %s is the cell %s', async (value, cell) => {
    expect(await format(`{"name":"a","time":1,"value":${value}}`, 'csv')).toBe(
      `name,time,value,status,value_ts,extra\na,1.0,${cell},,,\n`,
    );
  });
});
