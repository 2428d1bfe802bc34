/** How a table's time, keys and titles are chosen among several candidates, and what the flags make of any table. */
import { describe, expect, test } from 'vitest';
import { fileOf, read } from '../../support/import.ts';
import { samplesIn, valuesIn } from '../../support/imported.ts';
import { optionsOf, refusalOf } from '../../support/suggestions.ts';

/** A table's lines are given with ` / ` between them. */
const table = (lines) => `${lines.replaceAll(' / ', '\n')}\n`;
const readTable = (lines, flags?) => read(table(lines), optionsOf(flags));
function timesIn(result) {
  const times = samplesIn(result).a.map(([time]) => time.replace(/^2024-|(:00)?Z$/g, ''));
  return times.join(' ');
}

describe('the time', () => {
  test.each([
    ['a UTC column after a local one', 'local time,time (UTC),a / 2024-03-01 14:00,2024-03-01 12:00,1', '03-01T12:00'],
    ['Unix times after a wall time', 'time,epoch,a / 2024-03-01 14:00,1709294400,1', '03-01T12:00'],
    ['the start of an interval', 'end,start,a / 2024-03-01 12:30,2024-03-01 12:00,1', '03-01T12:00'],
    [
      'the finer of two',
      'date,stamp,a / 2024-03-01,2024-03-01 12:00,1 / 2024-03-01,2024-03-01 13:00,2',
      '03-01T12:00 03-01T13:00',
    ],
    [
      'dates, and not an uptime',
      'time,logged,a / 5,2024-03-01 12:00,1 / 65,2024-03-01 12:01,2',
      '03-01T12:00 03-01T12:01',
    ],
    [
      'the one that changes',
      'fitted,seen,a / 2020-01-01,2024-03-01,1 / 2020-01-01,2024-03-02,2 / 2020-01-01,2024-03-03,3',
      '03-01T00:00 03-02T00:00 03-03T00:00',
    ],
    [
      'with its time of day, however uneven',
      'date,time,a / 2024-03-01,09:10,1 / 2024-03-02,07:00,2 / 2024-03-03,11:45,3',
      '03-01T09:10 03-02T07:00 03-03T11:45',
    ],
    [
      'with its time of day, however unsorted',
      'date,time,a / 2024-03-01,09:00,1 / 2024-03-01,07:00,2 / 2024-03-02,08:00,3',
      '03-01T09:00 03-01T07:00 03-02T08:00',
    ],
    [
      'a date without the hours of sunshine',
      'date,hours,a / 2024-03-01,5,1 / 2024-03-02,7,2',
      '03-01T00:00 03-02T00:00',
    ],
    ['a date without its sunrise', 'date,sunrise,a / 2024-03-01,06:10,1', '03-01T00:00'],
    [
      'a date and a time with a or p',
      'Date,Time,a / 2024-03-01,12:30a,1 / 2024-03-01,1:00 p,2',
      '03-01T00:30 03-01T13:00',
    ],
    ["a date and a time with o'clock", 'Datum;Uhrzeit;a / 2024-03-01;10:00 Uhr;1', '03-01T10:00'],
    [
      'an interval that looks like an offset',
      'time,a / 2024-03-01 10:00-11:00,1 / 2024-03-01 11:00-12:00,2',
      '03-01T10:00 03-01T11:00',
    ],
    [
      'an offset that looks like an interval',
      'time,a / 2024-03-01 06:00-07:00,1 / 2024-03-01 07:00-07:00,2',
      '03-01T13:00 03-01T14:00',
    ],
    ['a date and an interval', 'Date,Time,a / 2024-03-01,06:00 - 06:15,1', '03-01T06:00'],
    [
      "under the date on its day's first row, until midnight",
      'Date,Time,a / 2024-03-01,22:00,1 / ,23:00,2 / ,00:00,3 / ,23:30,4 / 2024-03-03,01:00,5 / ,02:00,6',
      '03-01T22:00 03-01T23:00 03-03T01:00 03-03T02:00',
    ],
    [
      'in a zone with two names',
      'time (CET/CEST),a / 2024-03-01 12:00,1 / 2024-07-01 12:00,2',
      '03-01T11:00 07-01T10:00',
    ],
    [
      'in UTC, whatever the local time is',
      '# Times are UTC (local time is UTC-4) / time,a / 2024-03-01 12:00,1',
      '03-01T12:00',
    ],
    ['local, if a remark says so', '# Times are local (UTC-4) / time,a / 2024-03-01 12:00,1', '03-01T16:00'],
    ['in UT by its title', '# Local time = UTC+2 / time_ut,a / 2024-03-01 12:00,1', '03-01T12:00'],
    ['in TAI', 'time (TAI),a / 2016-12-31 12:00:36,1 / 2024-03-01 12:00:37,2', '2016-12-31T12:00 03-01T12:00'],
    ['a count in TAI', 'mjd_tai,a / 60370.5,1', '03-01T11:59:23'],
    ["a Campbell logger's parts", 'Year_RTM,Day_RTM,Hour_Minute_RTM,a / 2024,61,930,1', '03-01T09:30'],
    ['parts from fine to coarse', 'a,MST,DOY,Year / 1,30,61,2024 / 2,959,61,2024', '03-01T07:30 03-01T16:59'],
    [
      'a zoned stamp beside its parts',
      'Jahr;Monat;Tag;Stunde;a;Stempel / 2024;3;1;12;1;2024-03-01T12:00+02:00',
      '03-01T10:00',
    ],
    ["SAS's date and time", 'time,a / 01MAR2024:12:00:00,1', '03-01T12:00'],
    ['a compact date and a time with a colon', 'MESS_DATUM;a / 2024030112:00;1', '03-01T12:00'],
    ["the shell's date with the day first", 'time,a / Fri  1 Mar 13:00:00 CET 2024,1', '03-01T12:00'],
    ['parts with the day first', 'DD,MM,YYYY,hh,mm,a / 1,3,2024,12,5,1', '03-01T12:05'],
    ['parts beside a minimum', 'year,month,day,min,max,a / 2024,3,1,4,9,1', '03-01T00:00'],
    ['a date, an hour and a minute', 'date,hour,minute,a / 2024-03-01,12,5,1', '03-01T12:05'],
    [
      'the end of a day as 2400',
      'Year,DOY,Hour,a / 2024,61,2300,1 / 2024,61,2400,2 / 2024,62,100,3',
      '03-01T23:00 03-02T00:00 03-02T01:00',
    ],
    [
      'decimal hours',
      'Year,DOY,Hour,a / 2024,61,12.00,1 / 2024,61,12.50,2 / 2024,61,13.00,3 / 2024,61,13.50,4',
      '03-01T12:00 03-01T12:30 03-01T13:00 03-01T13:30',
    ],
    ['a fraction of a day of the year', 'year,doy,a / 2024,61.5,1', '03-01T12:00'],
    [
      'seconds of the day',
      'date,time,a / 2024-03-01,43200,1 / 2024-03-01,43260,2 / 2024-03-01,43380,3',
      '03-01T12:00 03-01T12:01 03-01T12:03',
    ],
    [
      'seconds and nanoseconds',
      'secs,nanos,a / 1709294400,5000000,1 / 1709294400,505000000,2',
      '03-01T12:00:00.005 03-01T12:00:00.505',
    ],
    ['a count since a date in its title', 'time (hours since 2024-03-01),a / 1.5,1', '03-01T01:30'],
    ['a named month among spaces', 'time a / Mar 1 2024 12:00:00 1', '03-01T12:00'],
    ['an offset among spaces', 'time a / 2024-03-01 14:00:00 +0200 1', '03-01T12:00'],
    ['in the order that another column shows', 'date,epoch,a / 01/03/2024 12:00,1709294400,1', '03-01T12:00'],
    [
      'in the order in which the rows pass midnight',
      'time,a / 01/03/2024 23:50,1 / 02/03/2024 00:00,2',
      '03-01T23:50 03-02T00:00',
    ],
    ['in the zone of a remark', '# All times are in SAST / time,a / 2024-03-01 14:00,1', '03-01T12:00'],
    ['in the zone of a setting', 'UTC offset (hours),-3.5 / time,a / 2024-03-01 08:30,1', '03-01T12:00'],
    [
      'in no zone of the time at which the file was made',
      '# Export time: 2024-03-09 10:00:00 CET / time,a / 2024-03-01 12:00,1',
      '03-01T12:00',
    ],
  ])('is %s', async (_, lines, times) => {
    expect(timesIn(await readTable(lines))).toBe(times);
  });

  test.each([
    ['--tz +01:00', '# Time zone: UTC+2 / time,a / 2024-03-01 13:00,1', '03-01T12:00'],
    ['--tz America/New_York', 'time (EST),a / 2024-07-01 08:00,1', '07-01T12:00'],
    ['--tz +02:00 --time-unit excel', 'time,a / 45352.5,1', '03-01T10:00'],
    ['--time-column 2', 'time,other,a / 2024-03-01 10:00,2024-03-01 12:00,1', '03-01T12:00'],
    ["--time-format '%d%b%y@%Hh%M'", 'a,when / 1,01MAR24@12h05', '03-01T12:05'],
    ["--time-format '%y %j %H%M'", 'id,y,d,t,a / 101,24,61,5,1.5', '03-01T00:05'],
    ["--time-column c,b --time-format '%d.%m.%Y %I:%M %p'", 'b,a,c / 12:05 AM,1,01.03.2024', '03-01T00:05'],
    ["--time-format '%F %T.%f%z'", 'time,a / 2024-03-01 14:00:00.25+0200,1', '03-01T12:00:00.250'],
    ["--time-format '%b %d %T' --start-time 2023-12-30", 'time,a / Jan 2 12:00:00,1', '01-02T12:00'],
    ['--start-time 2024-03-01T12:00:00.5Z', 'time,a / 0,1 / 1.25,2', '03-01T12:00:00.500 03-01T12:00:01.750'],
    ['--start-time 2024-03-01T14:00 --tz +02:00', 'Elapsed (min),a / 0,1 / 90,2', '03-01T12:00 03-01T13:30'],
    ['--start-time 2024-03-01T12:00Z', 'millis,a / 60000,1', '03-01T12:01'],
    ['--start-time 2024-03-01T12:00Z', 'time,a / 00:00:00,1 / 25:00:00,2', '03-01T12:00 03-02T13:00'],
    [
      '--start-time 2024-03-01',
      'time,a / 23:00,1 / 2024-03-03 / 01:00,2 / # Date: 2024-03-05 / 02:00,3',
      '03-01T23:00 03-03T01:00 03-05T02:00',
    ],
    ['--columns year,doy,hour,a', '31.2,101.5,1800,1 / 2024,61,1,1 / 2024,61,2,2', '03-01T01:00 03-01T02:00'],
    ['--start-time 2024-03-01', 'time,a / 23:59:00,1 / 00:01:00,2', '03-01T23:59 03-02T00:01'],
  ])('follows %s in %j', async (flags, lines, times) => {
    expect(timesIn(await readTable(lines, flags))).toBe(times);
  });

  test.each([
    ['%Q', 'has %Q, which is unknown'],
    ['%Y-%M-%d %H:%M', 'has %M twice, but %m is the month'],
    ['yyyy-mm-dd', 'has no directive'],
    ['%d/%m/%Y', 'nothing in "2024-03-01 1" fits'],
  ])('with the format %s is refused', async (timeFormat, why) => {
    await expect(read(table('time,a / 2024-03-01,1'), { timeFormat })).rejects.toThrow(why);
  });
});

describe('two plausible readings', () => {
  test.each([
    [
      'sent,received,a / 2024-03-01 12:00,2024-03-01 12:07,1',
      { '--time-column sent': '03-01T12:00', '--time-column received': '03-01T12:07' },
    ],
    ['time,a / 01/03/2024,1', { '--date-order dmy': '03-01T00:00', '--date-order mdy': '01-03T00:00' }],
    [
      'Year,DOY,MST,a / 2024,61,1,1 / 2024,61,2,1',
      {
        "--time-column Year,DOY,MST --time-format '%Y %j %H'": '03-01T08:00 03-01T09:00',
        "--time-column Year,DOY,MST --time-format '%Y %j %H%M'": '03-01T07:01 03-01T07:02',
      },
    ],
    [
      '# Time zone: CET / # Times are in UTC / time,a / 2024-03-01 12:00,1',
      { '--tz CET': '03-01T11:00', '--tz UTC': '03-01T12:00' },
    ],
    [
      'gps_time,a / 1393329618,1',
      { '--start-time 1980-01-06 --tz GPS': '03-01T12:00', '--time-unit s': '2014-02-25T12:00:18' },
    ],
    ['# Local time = UTC+2 / time,a / 2024-03-01 12:00,1', { '--tz UTC+2': '03-01T10:00', '--tz UTC': '03-01T12:00' }],
    ['Time (Eastern),a / 2024-07-01 12:00,1', { '--tz America/New_York': '07-01T16:00', '--tz=-05:00': '07-01T17:00' }],
    [
      'measured,uploaded (UTC),a / 2024-03-01 12:00,2024-03-01 18:00,1',
      { '--time-column measured': '03-01T12:00', '--time-column 2': '03-01T18:00' },
    ],
    [
      'Tarih;Saat;a / 2024-03-01;10.00;1 / 2024-03-01;11.30;2',
      { '--time-column Tarih,Saat': '03-01T10:00 03-01T11:30' },
    ],
    ['Date,Time,a / 2024-03-01,at 10 sharp,1', { '--time-column Date': '03-01T00:00' }],
    [
      'time,a / 2024-10-27 02:00,1 / 2024-10-27 02:30,2 / 2024-10-27 02:00,3',
      { '--tz Europe/Berlin --repeated-hour order': '10-27T00:00 10-27T00:30 10-27T01:00' },
    ],
    [
      'Year,DOY,UTC,a / 2024,61,5,1 / 2024,61,55,2 / 2024,61,105,3',
      { "--time-column Year,DOY,UTC --time-format '%Y %j %H%M'": '03-01T00:05 03-01T00:55 03-01T01:05' },
    ],
    [
      '# 2024-03-01 / t,a / 1200,1 / 1201,2',
      { '--time-column t --time-format %H%M --start-time 2024-03-01': '03-01T12:00 03-01T12:01' },
    ],
    ['time,a / 2403011200,1', { '--time-format %y%m%d%H%M': '03-01T12:00', '--time-unit s': '2046-02-23T15:06:40' }],
  ])('of %j are both shown, with flags that choose each', async (lines, expected) => {
    const { results } = await refusalOf(fileOf(table(lines)));
    const shown = Object.entries(results).map(([flags, result]) => [flags, timesIn(result)]);
    expect(Object.fromEntries(shown)).toMatchObject(expected);
  });

  test.each([
    [
      'words that take turns',
      'time,key,v / 2024-03-01,1a,11 / 2024-03-02,2a,990 / 2024-03-03,1a,12 / 2024-03-04,2a,991',
    ],
    ['overlapping blocks', 'time,key,v / 2024-03-01,1a,1 / 2024-03-03,1a,2 / 2024-03-02,2a,3 / 2024-03-04,2a,4'],
    [
      'addresses that take turns',
      'time,addr,v / 2024-03-01,1,11 / 2024-03-02,2,990 / 2024-03-03,1,12 / 2024-03-04,2,991',
    ],
  ])('of a column of %s are a key and a sensor', async (_, lines) => {
    const title = lines.split(',')[1];
    const { results } = await refusalOf(fileOf(table(lines)));
    expect(Object.keys(valuesIn(results[`--station ${title}`])).join()).toMatch(/^1a?_v,2a?_v$/);
    expect(Object.keys(valuesIn(results['--station none']))).toEqual([title, 'v']);
  });

  test('of tables side by side are each table by itself', async () => {
    const lines = 'time,a,,time,b / 2024-03-01,1,,2024-04-01,2 / 2024-03-02,3,,,';
    const { results } = await refusalOf(fileOf(table(lines)));
    expect(valuesIn(results['--columns time,a,-,-,-'])).toEqual({ a: ['1', '3'] });
    expect(samplesIn(results['--columns=-,-,-,time,b'])).toEqual({ b: [['2024-04-01T00:00:00Z', '2']] });
    expect(results['--columns=-,-,-,time,b'].skipped.total).toBe(0);
  });

  test('are each given the further flags that they need', async () => {
    const { results } = await refusalOf(fileOf(table('01/03/2024\t1,234')));
    expect(valuesIn(results['--date-order mdy --no-header --decimal comma'])).toEqual({ column_2: ['1.234'] });
  });

  test('are shown in flags that a shell takes as text, whatever the titles hold', async () => {
    const { results } = await refusalOf(fileOf(table("$(exit 1),it's;`x`,a / 2024-03-01 12:00,2024-03-01 12:07,1")));
    expect(Object.keys(results)).toEqual(['--time-column 1', '--time-column 2']);
  });
});

describe('the sensors', () => {
  const [T1, T2, T3] = ['2024-03-01', '2024-03-02', '2024-03-03'];

  test.each([
    [
      'in blocks of their own sizes',
      `who,time,v / x,${T1},1 / x,${T3},2 / y,${T2},93 / y,2024-03-04,94`,
      { x_v: ['1', '2'], y_v: ['93', '94'] },
    ],
    [
      'in logs that were joined in the wrong order',
      `run,time,v / b,${T3},93 / b,2024-03-04,94 / a,${T1},1 / a,${T2},2`,
      { run: ['"b"', '"b"', '"a"', '"a"'], v: ['93', '94', '1', '2'] },
    ],
    [
      'by numbers that take turns',
      `itemid,time,value / 7,${T1},1 / 8,${T2},1 / 7,${T3},2 / 8,2024-03-04,2`,
      { '7_value': ['1', '2'], '8_value': ['1', '2'] },
    ],
    [
      'beside a filter that takes turns',
      `time,filter,v / ${T1},g,90 / ${T2},r,10 / ${T3},g,90 / 2024-03-04,r,10`,
      { filter: ['"g"', '"r"', '"g"', '"r"'], v: ['90', '10', '90', '10'] },
    ],
    [
      "under pandas' levels",
      `,temp,,hum / site,n,s,n / time,,, / ${T1},1,2,3`,
      { temp_n: ['1'], temp_s: ['2'], hum_n: ['3'] },
    ],
    [
      'under groups and over units',
      `Time,Dome,,Mast, / ,T,RH,T,RH / ,°C,%,°C,% / ${T1},1,2,3,4`,
      { Dome_T: ['1'], Dome_RH: ['2'], Mast_T: ['3'], Mast_RH: ['4'] },
    ],
    [
      'at depths',
      `time,depth,v / ${T1},5,1 / ${T1},10,2 / ${T2},5,3 / ${T2},10,4`,
      { '5_v': ['1', '3'], '10_v': ['2', '4'] },
    ],
    [
      'in a long table of two sites',
      `time,site,parameter,value / ${T1},n,t,1 / ${T2},s,t,2`,
      { n_t: ['1'], s_t: ['2'] },
    ],
    ['of one entity', `entity_id,state,last_changed / t,1,${T1}`, { t_state: ['1'] }],
    [
      'beside a state',
      `time,mode,v / ${T1},on,90 / ${T2},off,0 / ${T3},on,91 / 2024-03-04,off,0`,
      { mode: ['"on"', '"off"', '"on"', '"off"'], v: ['90', '0', '91', '0'] },
    ],
    ["beside a logger's temperature", `time,LoggerTemp / ${T1},20 / ${T2},21`, { LoggerTemp: ['20', '21'] }],
    [
      'under groups',
      `,Dome,,Mast, / time,t,h,t,h / ${T1},1,2,3,4`,
      { Dome_t: ['1'], Dome_h: ['2'], Mast_t: ['3'], Mast_h: ['4'] },
    ],
    [
      'titled over two lines with tabs',
      `\tHi\tLow / Date\tTemp\tTemp / ${T1}\t1\t2`,
      { Hi_Temp: ['1'], Low_Temp: ['2'] },
    ],
    ['in a comment under a line of groups', `Details;Values; / # Period;v;w / ${T1};1;2`, { v: ['1'], w: ['2'] }],
    [
      'by the name of a tag',
      `DateTime,TagName,Value / ${T1},TT1,5 / ${T2},PT1,1`,
      { TT1_Value: ['5'], PT1_Value: ['1'] },
    ],
    [
      'by any words that take turns beside a bare value',
      `time,magnitud,valor / ${T1},t,3 / ${T2},p,990 / ${T3},t,4 / 2024-03-04,p,991`,
      { t_valor: ['3', '4'], p_valor: ['990', '991'] },
    ],
    [
      'by a room in a long table',
      `time,room,name,value / ${T1},dome,t,3 / ${T2},lab,t,21`,
      { dome_t: ['3'], lab_t: ['21'] },
    ],
    [
      'beside a host that takes over',
      `time,name,value,host / ${T1},v,1,x / ${T2},v,2,x / ${T3},v,3,y / 2024-03-04,v,4,y`,
      { v: ['1', '2', '3', '4'] },
    ],
    [
      'by a second key whose rows take turns',
      `time,station,phase,v / ${T1},m,L1,1 / ${T2},m,L2,2 / ${T3},m,L1,3 / 2024-03-04,m,L2,4`,
      { m_L1_v: ['1', '3'], m_L2_v: ['2', '4'] },
    ],
    [
      'titled with commas above spaces',
      `// Site time zone: UTC / // UT, v, w, x / ${T1} 1 2 3`,
      { v: ['1'], w: ['2'], x: ['3'] },
    ],
    [
      'titled on a line below',
      `Date        Hi    Lo / ${' '.repeat(12)}Temp  Temp / ${T1}  1     2`,
      { Hi_Temp: ['1'], Lo_Temp: ['2'] },
    ],
    ['with signs that stand apart', `time,v / ${T1},+ 21.5 / ${T2},- 0.5 / ${T3},\\N`, { v: ['21.5', '-0.5'] }],
    ['under a remark of their width', `Mast 3,March / time,v / ${T1},1`, { v: ['1'] }],
    ['listed in comments', `# Column 1: date / # Column 2: wind speed / ${T1} 1`, { wind_speed: ['1'] }],
    ['after a column without a title', `v,w / ${T1},1,2`, { v: ['1'], w: ['2'] }],
    ['with null in a long table', `name,time,value / v,${T1},null / v,${T2},1 / v,${T3},`, { v: ['1', '""'] }],
    ['with units and decimal commas', `time;v / ${T1};11,5 °C / ${T2};NA`, { v: ['11.5'] }],
    ['with names that look like units', `time,v / ${T1},1A / ${T2},2A`, { v: ['"1A"', '"2A"'] }],
    ['with a guard against formulas', `time,v / ${T1},'-41:15:07.2 / ${T2},'tis`, { v: ['"-41:15:07.2"', `"'tis"`] }],
  ])('are told apart %s', async (_, lines, values) => {
    expect(valuesIn(await readTable(lines))).toEqual(values);
  });

  test('whose units change are refused, and can be kept as text', async () => {
    const { cause, results } = await refusalOf(fileOf(table(`time,v / ${T1},950 mW / ${T2},1.2 W`)));
    expect(cause).toContain('line 3: v is in "W" here, but in "mW" above');
    expect(valuesIn(results['--text-columns 2'])).toEqual({ v: ['"950 mW"', '"1.2 W"'] });
  });

  test('are not named by their units where the titles do not fit', async () => {
    const lines = '#YY MM DD hh mm WSPD GST (provisional) data / #yr mo dy hr mn m/s m/s / 2024 03 01 10 00 5.0 7.0';
    await expect(readTable(lines)).rejects.toThrow('the line has 7 cells, and the header 9');
  });

  test('with changing units in two columns are given one flag for both', async () => {
    const { results } = await refusalOf(fileOf(table(`time,v,w / ${T1},30 s,5 min / ${T2},2 min,1 h`)));
    expect(valuesIn(results['--text-columns 2,3']).w).toEqual(['"5 min"', '"1 h"']);
  });

  test('with a letter after only some numbers are refused, since it may multiply them', async () => {
    const { cause } = await refusalOf(fileOf(table(`time,v / ${T1},980 / ${T2},1.2 K / ${T3},1.1 K`)));
    expect(cause).toContain('line 3: only some numbers of v have "K"');
  });

  test('of a long table have the units of its values', async () => {
    const { attributes } = await readTable(`name,time,value / ,,V / v,${T1},1 / w,${T1},2`);
    expect([attributes.v.units, attributes.w.units]).toEqual(['V', 'V']);
  });

  test('lose the cells that --missing names, in a long table too', async () => {
    const result = await readTable(`name,time,value / v,${T1},-999.0 / v,${T2},1`, '--missing=-999');
    expect(valuesIn(result)).toEqual({ v: ['1'] });
  });

  test('of any table can be read with flags', async () => {
    const lines =
      '"odd / 2024-01-01,7,7,7,7,7 / y,d,t,rack,probe,heat / ,,,,,furlongs / 9,9,9,9,9,9 / 2024,61,5,1,2,3.5 / ! 2024,61,6,1,2,9 / 2024,61,5,2,2,4.5 / 2024,61,7,1,2,9';
    const flags =
      "--skip-lines 5 --last-line 8 --header-lines 3 --units-line 4 --comment '!' --time-column y,d,t --time-format '%Y %j %H%M' --station rack,probe";
    const result = await readTable(lines, flags);
    expect(samplesIn(result)).toEqual({
      '1_2_heat': [['2024-03-01T00:05:00Z', '3.5']],
      '2_2_heat': [['2024-03-01T00:05:00Z', '4.5']],
    });
    expect([result.attributes['1_2_heat'].units, result.skipped.total]).toEqual(['furlongs', 0]);
  });

  test.each(['time', ''])('of two tables with the title %j for their time are read one at a time', async (time) => {
    const rows = (value) => [1, 2, 3, 4].map((day) => `2024-03-0${day},${value}`).join(' / ');
    const { results } = await refusalOf(fileOf(table(`${time},v / ${rows(1)} / ${time},w / ${rows(2)}`)));
    expect(Object.keys(valuesIn(results['--last-line 5']))).toEqual(['v']);
    expect(Object.keys(valuesIn(results['--skip-lines 5']))).toEqual(['w']);
  });
});
