import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { floatText } from '../../support/arbitraries.ts';
import { readFiles } from '../../support/import.ts';
import { dataFiles, hasRealData } from '../../support/real-data.ts';

/** `order` gives the places of the year, month and day among a text's numbers. */
function seconds(text, order = [0, 1, 2], ahead = 0) {
  const numbers = text
    .replace(/(\d\d)(\d\d) UTC/, '$1:$2')
    .replace('+00:00', '')
    .match(/\d+/g)
    .map(Number);
  const [year, month, day] = order.map((place) => numbers[place]);
  return Date.UTC(year < 100 ? year + 2000 : year, month - 1, day, ...numbers.slice(3)) / 1000 - ahead * 3600;
}

const DMY = [2, 1, 0];

// How each file is laid out, as its text shows: the first line of data, the first column of values, and one sensor.
const LOGGERS = {
  hobo_decimal_comma: {
    flags: { dateOrder: 'dmy' },
    from: 1,
    values: 1,
    time: ([t]) => seconds(t, DMY),
    units: { RH: '%' },
  },
  hobo_duplicate_headers: { from: 1, values: 1, time: ([t]) => seconds(t, DMY), units: { Temp_2: '°C' } },
  hobo_title_semicolon: { from: 2, values: 2, time: ([, t]) => seconds(t, undefined, 2), units: { Temp: '°C' } },
  inmet: { from: 9, values: 2, time: ([d, t]) => seconds(`${d} ${t}`), units: { RADIACAO_GLOBAL: 'Kj/m²' } },
  midc: { from: 1, values: 2, time: ([d, t]) => seconds(`${d} ${t}`, [2, 0, 1], -7), units: { Global_PSP: 'W/m^2' } },
  promice_headerless: { flags: { header: false }, from: 0, values: 1, time: ([t]) => seconds(t) },
  toa5_gcnet: { from: 4, values: 1, time: ([t]) => seconds(t), units: { WindDirection_S_L: 'Deg' } },
  toa5_promice: { from: 4, values: 1, time: ([t]) => seconds(t), units: { AirPressure_Avg: 'hPa' } },
  toa5_resaved: {
    flags: { dateOrder: 'dmy' },
    from: 4,
    values: 1,
    time: ([t]) => seconds(t, DMY),
    units: { Spd80mN: 'Metres/Second' },
  },
  tomst: {
    flags: { columns: ['-', 'time', 'zone', 't1', 't2', 't3', 'moisture', 'shake', 'fault'] },
    from: 0,
    values: 2,
    time: ([, t]) => seconds(t),
  },
  vlinder: { from: 1, values: 3, station: 13, time: ([, d, t]) => seconds(`${d} ${t}`) },
};

function valueOf(cell) {
  const number = cell.replace(',', '.');
  if (/^nan$/i.test(cell)) return 'NaN';
  if (/^-?inf$/i.test(cell)) return cell.replace(/inf/i, 'Infinity');
  if (/^-?(0|[1-9]\d*)$/.test(cell)) return cell;
  return /^-?(\d*\.\d+(e[+-]?\d+)?|\d+e[+-]?\d+)$/i.test(number) ? floatText(Number(number)) : JSON.stringify(cell);
}

test.runIf(hasRealData).each(Object.keys(LOGGERS))(
  'every cell of %s is imported as its text has it',
  { tags: 'slow' },
  async (name) => {
    const { flags, from, values, station, time, units = {} } = LOGGERS[name];
    const [path] = dataFiles('loggers', name);
    const { documents, attributes, skipped, files } = await readFiles([path], flags);
    const lines = gunzipSync(readFileSync(path)).toString('latin1').split(/\r?\n/).slice(from).filter(Boolean);
    const expected = lines.flatMap((line) => {
      const cells = line.split(line.includes(';') ? ';' : ',').map((cell) => cell.replaceAll('"', '').trim());
      const at = floatText(time(cells));
      return cells.flatMap((cell, column) => {
        if (column < values || column === station || cell === '') return [];
        const sensor = files[0].columns[column].becomes.replace('STATION', cells[station]);
        return `{"name":"${sensor}","time":${at},"value":${valueOf(cell)}}`;
      });
    });
    for (const list of [documents, expected]) list.sort();
    const wrong = expected.findIndex((document, i) => document !== documents[i]);
    expect([documents[wrong], documents.length, skipped.total]).toEqual([expected[wrong], expected.length, 0]);
    const sensors = files[0].columns.map(({ becomes }) => becomes).filter((becomes) => !becomes.startsWith('('));
    expect(new Set(sensors).size).toBe(sensors.length);
    for (const [sensor, unit] of Object.entries(units)) expect(attributes[sensor].units).toBe(unit);
  },
);

test.runIf(hasRealData)('no logger file is left without a test', () => {
  expect(dataFiles('loggers').length).toBe(Object.keys(LOGGERS).length);
});
