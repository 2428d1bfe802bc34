/** The files in test/layouts/ have the shapes in which services and loggers write, with invented values. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readFiles } from '../../support/import.ts';
import { samplesIn } from '../../support/imported.ts';
import { optionsOf, refusalOf } from '../../support/suggestions.ts';

const FOLDER = join(import.meta.dirname, '../../layouts');

/** The file, its number of sensors, one of its samples, and the flags that it needs. */
const LAYOUTS = [
  ['dwd-hourly.txt', 5, 'RF_TU', '2024-03-15T01:00:00Z', '93.0'],
  ['knmi-hourly.txt', 10, '902_P', '2024-03-15T01:00:00Z', '10130'],
  ['smhi-archive.csv', 3, 'Lufttemperatur', '2024-03-14T05:00:00Z', '-7.9'],
  ['environment-canada-hourly.csv', 16, 'HERON_LAKE_A_Stn_Press', '2024-03-14T08:00:00Z', '98.66', '--tz=-06:00'],
  ['open-meteo.csv', 4, 'wind_speed_10m', '2024-03-14T08:00:00Z', '4.1'],
  ['metoffice-monthly.txt', 5, 'rain', '2023-09-01T00:00:00Z', '71.4'],
  ['uscrn-subhourly.txt', 21, 'column_11', '2024-03-15T00:05:00Z', '166', '--time-column 2,3 --no-header'],
  ['noaa-isd-hourly.csv', 14, '99887099999_SLP', '2024-03-14T09:00:00Z', '"10021,1"', '--decimal point'],
  ['wunderground-daily.csv', 11, 'Humidity', '2018-02-14T06:17:31Z', '80'],
  ['oklahoma-mesonet.txt', 10, 'PRES', '2024-03-14T00:20:00Z', '968.26', '--start-time 2024-03-14 --time-unit min'],
  ['ecowitt-sd.csv', 10, 'Solar_Rad', '2024-03-14T10:05:00Z', '330.08'],
  ['usgs-rdb.txt', 7, '77102_00065', '2023-11-05T07:00:00Z', '3.52'],
  ['erddap-tabledap.csv', 8, 'ZQXB_seaTemperature', '2024-03-14T10:00:00Z', '22.3'],
  ['noaa-coops-water-level.csv', 7, 'Sigma', '2024-03-14T00:24:00Z', '0.015'],
  ['solinst-levelogger.csv', 2, 'TEMPERATURE', '2024-03-14T12:00:01Z', '8.221'],
  [
    'seabird-mooring.cnv',
    6,
    'prdM__db_',
    '2024-03-14T07:30:00Z',
    '204.27',
    '--time-column 6 --time-format %j --start-time 2024-03-14',
  ],
  ['ameriflux-base.csv', 6, 'LE', '2024-03-15T00:00:00Z', '-0.633'],
  ['nsrdb-psm3.csv', 5, 'Temperature', '2021-03-14T17:30:00Z', '7.9'],
  ['energyplus.epw', 31, 'column_7', '2023-01-02T07:00:00Z', '-3.1', '--no-header --tz=-07:00'],
  ['iaga2002.min', 5, 'QZHF', '2024-03-14T00:02:00Z', '54771.55'],
  ['swpc-ace-swepam.txt', 6, 'Density', '2024-03-14T01:00:00Z', '4.1'],
  ['boltwood-oneline.txt', 19, 'column_5', '2024-03-14T22:14:07.250Z', '6.0', '--no-header'],
  ['aag-cloudwatcher.csv', 10, 'Cloud_Condition', '2024-03-14T21:41:12Z', '"Cloudy"'],
  ['eso-dimm.csv', 4, 'Airmass', '2024-03-14T01:07:33Z', '1.105'],
  ['iers-finals.csv', 13, 'UT1_UTC', '2024-03-17T00:00:00Z', '-0.023'],
  ['keysight-34972a.csv', 4, 'Chan_203__VDC_', '2024-03-14T15:20:07.081Z', '4.98711592'],
  ['bluefors-maxigauge.log', 36, 'column_36', '2024-03-14T08:33:11Z', '0.617', '--date-order dmy --no-header'],
  ['graphtec-gl820.csv', 7, 'CH4', '2024-03-14T10:15:32Z', '47.6'],
  ['lascar-easylog.txt', 5, 'Humidity', '2024-03-14T18:00:00Z', '65.0'],
  ['ibutton-ds1921.csv', 2, 'Value', '2024-03-15T00:01:00Z', '8.5'],
  ['wincc-tag-log.csv', 9, 'Pump_Pressure_VarValue', '2024-03-14T13:15:20Z', '2.91'],
  [
    'epics-camonitor.txt',
    4,
    'CRYO_VAC_PRES_column_3',
    '2024-03-14T20:31:07.372Z',
    '0.000033',
    '--no-header --station 1',
  ],
  ['thingspeak-feed.csv', 4, 'field3', '2024-03-14T07:15:49Z', '3.92'],
  ['sensor-community-sds011.csv', 7, 'P2', '2024-03-14T00:09:09Z', '7.45'],
  ['openaq-archive.csv', 3, 'o3', '2024-03-13T21:30:00Z', '0.016'],
  ['hwinfo-log.csv', 6, 'CPU_Package_2', '2024-03-14T09:58:57.412Z', '49'],
].map(([file, sensors, sensor, time, value, flags]) => ({ file, sensors, sensor, time, value, flags }));

test.each(LAYOUTS)('$file has $sensor at $time', async ({ file, sensors, sensor, time, value, flags }) => {
  const result = await readFiles([join(FOLDER, file)], optionsOf(flags));
  expect(samplesIn(result)[sensor]).toContainEqual([time, value]);
  expect(result.sensors).toBe(sensors);
});

test.each(LAYOUTS.filter(({ flags }) => flags))(
  'without flags, $file is refused with some that work',
  async ({ file }) => {
    const { results } = await refusalOf(join(FOLDER, file));
    expect(Object.keys(results).length).toBeGreaterThan(0);
  },
);

test('no layout is left without a test', () => {
  expect(readdirSync(FOLDER).sort()).toEqual(LAYOUTS.map(({ file }) => file).sort());
});
