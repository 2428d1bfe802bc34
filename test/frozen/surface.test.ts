import { subscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildProgram } from '../../cli/program.ts';
import * as library from '../../clients/typescript/index.ts';
import { DEFAULT_SUBJECTS } from '../../lib/bus/subjects.ts';
import { SETTINGS } from '../../lib/storage/settings.ts';
import { served } from '../support/servers.ts';

async function surface() {
  const lines = [];
  subscribe('fastify.initialization', ({ fastify }) =>
    fastify.addHook('onRoute', ({ method, url, schema }) => {
      for (const verb of [method].flat().filter((one) => one !== 'HEAD' && !url.startsWith('/docs/')))
        lines.push(
          `route ${verb} ${url}`,
          ...Object.keys(schema?.querystring?.properties ?? {}).map((name) => `route ${verb} ${url} ?${name}`),
        );
    }),
  );
  const { api } = await served();
  for (const name of Object.keys(await api.json('/graphite/functions'))) lines.push(`graphite ${name}`);
  for (const command of buildProgram().commands)
    for (const { long, argChoices = [] } of [{ long: '' }, ...command.options])
      lines.push(...['', ...argChoices].map((choice) => `command ${command.name()} ${long} ${choice}`.trim()));
  for (const [name, value] of Object.entries(library)) {
    const members = [value, value.prototype ?? {}].flatMap(Object.getOwnPropertyNames);
    const own = members.filter((member) => !['length', 'name', 'prototype', 'constructor'].includes(member));
    lines.push(`export ${name}`, ...own.map((member) => `export ${name}.${member}`));
  }
  lines.push(
    ...Object.keys(SETTINGS).map((name) => `setting ${name}`),
    ...Object.values(DEFAULT_SUBJECTS).map((subject) => `subject ${subject}`),
  );
  return new Set(lines);
}

test('nothing that a release offered has gone, and all that is offered is listed', async () => {
  const listed = new Set(
    readFileSync(join(import.meta.dirname, 'surface.txt'), 'utf8')
      .split('\n')
      .filter(Boolean),
  );
  const offered = await surface();
  expect(
    [...listed].filter((line) => !offered.has(line)),
    'gone, which breaks programs',
  ).toEqual([]);
  expect(
    [...offered].filter((line) => !listed.has(line)),
    'to be added to surface.txt',
  ).toEqual([]);
});
