/** Tables that are easily misread. Each in test/cases/ stands for a kind; weighing.test.ts has others of those kinds. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readFiles } from '../../support/import.ts';
import { samplesIn, valuesIn } from '../../support/imported.ts';
import { optionsOf, refusalOf } from '../../support/suggestions.ts';

const pathOf = (file) => join(import.meta.dirname, '../../cases', file);
const readCase = (file, flags?) => readFiles([pathOf(file)], optionsOf(flags));

test.each([
  ['utc-column-local-zone.dat', '', 'Brightness', '2024-06-14T03:00:00Z', '21.41'],
  ['utc-column-local-zone.dat', '--tz UTC', 'Brightness', '2024-06-14T03:00:00Z', '21.41'],
  ['utc-column-local-zone.dat', '--columns time,-,temp,sky', 'sky', '2024-06-14T03:00:00Z', '21.41'],
  ['utc-column-local-zone.dat', '--columns time,-,temp,sky --tz UTC', 'sky', '2024-06-14T03:00:00Z', '21.41'],
  ['utc-column-local-zone.dat', '--columns=-,time,temp,sky', 'sky', '2024-06-14T03:00:00Z', '21.41'],
  ['utc-column-local-zone.dat', '--columns time,-,temp,sky --tz +01:00', 'sky', '2024-06-14T02:00:00Z', '21.41'],
  ['zoned-index-and-parts.csv', '', 'Temperature', '2023-04-15T07:00:00Z', '3.5'],
  ['dashed-clock.csv', '', 'temp', '2023-04-15T14:22:10Z', '1.5'],
  ['site-line-above-parts.dat', '--columns year,-,month,day,hour,minute,a,-,b,-', 'a', '2023-04-15T00:00:00Z', '-1.5'],
  ['interval-time.csv', '', 'Global', '2023-04-15T12:00:00Z', '14.1'],
  ['date-colon-hhmm.csv', '', 'T2m', '2023-04-15T00:10:00Z', '3.4'],
])('%s %s begins with %s at %s', async (file, flags, sensor, time, value) => {
  const result = await readCase(file, flags);
  expect([samplesIn(result)[sensor][0], result.skipped.total]).toEqual([[time, value], 0]);
});

test.each(['', '--time-column Year,DOY,MST'])(
  'hours and minutes without their zeros are read with %j',
  async (flags) => {
    const times = samplesIn(await readCase('unpadded-hhmm.csv', flags)).Air.map(([time]) => time);
    expect(times).toEqual(
      ['07:00', '07:01', '07:30', '08:00', '16:59', '17:00'].map((time) => `2023-04-30T${time}:00Z`),
    );
  },
);

test.each(['', '--no-header', '--columns time,a,b'])(
  'rows without a date are refused as such with %j',
  async (flags) => {
    const { cause, results } = await refusalOf(pathOf('day-line-then-hhmm.txt'), flags);
    expect(cause).toContain('line 6: the rows have no date');
    const { first, last } = results['--start-time 2023-04-15'];
    expect([first, last]).toEqual([Date.UTC(2023, 3, 15) / 1000, Date.UTC(2023, 3, 15, 0, 1) / 1000]);
  },
);

test("each entity of a home's history is a sensor", async () => {
  expect(valuesIn(await readCase('entity-state-history.csv'))).toEqual({
    sensor_dome_temp_state: ['11.5', '11.25'],
    sensor_dome_hum_state: ['81', '83'],
  });
});

test.each(['', '--station device,quantity'])('two key columns give four sensors with %j', async (flags) => {
  expect(valuesIn(await readCase('two-key-columns.csv', flags))).toEqual({
    ups1_power_reading: ['36.0'],
    ups2_power_reading: ['37.0'],
    ups1_volts_reading: ['230.0'],
    ups2_volts_reading: ['231.0'],
  });
});

const unitsIn = ({ attributes }) => Object.entries(attributes).map(([name, { units }]) => `${name} ${units}`);

test('a line of units in a comment does not name the sensors', async () => {
  const units = unitsIn(await readCase('names-then-units.txt'));
  expect(units).toEqual(['WDIR degT', 'WSPD m/s', 'GST m/s', 'PRES hPa', 'ATMP degC', 'WTMP degC']);
});

test('titles that run over two lines are joined', async () => {
  const values = valuesIn(await readCase('two-line-titles.txt', '--date-order dmy'));
  expect(Object.keys(values)).toEqual(['Temp_Out', 'Hi_Temp', 'Low_Temp', 'Out_Hum', 'In_Temp']);
  expect(values.In_Temp).toEqual(['18.2', '18.1']);
});

test('a number with its units is a number', async () => {
  const result = await readCase('values-with-units.csv');
  expect([valuesIn(result).dome, unitsIn(result)]).toEqual([
    ['11.5', '11.6'],
    ['dome °C', 'wind m/s'],
  ]);
});
