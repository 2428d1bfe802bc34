/** A zone's offset may lack its colon or its minutes, wherever a time is read. */

import { expect, test } from 'vitest';
import { Client } from '../../clients/typescript/index.ts';
import { read } from '../support/import.ts';
import { served } from '../support/servers.ts';

const TIMES = ['2025-03-01T10:00:00+0200', '2025-03-01T10:00:00+02', '2025-03-01 04:30:00 -0330'];
/** 2025-03-01T08:00:00Z. */
const SECONDS = 1_740_816_000;

test.each(TIMES)('%s is read in documents, attributes and parameters', async (time) => {
  const { api } = await served();
  const sample = { name: 'dome_temp', time, value: 11.5 };
  expect(await api.post('/api/v1/samples', JSON.stringify(sample))).toEqual({ accepted: 1, rejected: [] });
  await api.post('/api/v1/attributes', JSON.stringify({ name: 'dome_temp', time, units: 'K' }));
  expect((await api.json('/api/v1/sensors/dome_temp')).history).toMatchObject([{ since: SECONDS }]);

  const stored = [{ ...sample, time: SECONDS }];
  // The plus sign is not escaped, as when the URL is typed.
  expect((await api.json(`/api/v1/samples?sensor=dome_temp&start=${time}&end=${SECONDS + 1}`)).samples).toEqual(stored);
  expect((await api.json(`/api/v1/samples?sensor=dome_temp&end=${time}`)).samples).toEqual([]);
  expect(await new Client(api.url).snapshot({ sensor: 'dome_temp', at: time })).toEqual(stored);
});

test.each(TIMES)('%s is read in an import of NDJSON or of a table', async (time) => {
  for (const content of [`{"name":"dome_temp","time":"${time}","value":11.5}\n`, `time,dome_temp\n${time},11.5\n`]) {
    const { documents } = await read(content);
    expect(documents).toEqual([`{"name":"dome_temp","time":${SECONDS}.0,"value":11.5}`]);
  }
});
