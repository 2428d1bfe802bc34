import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { buildProgram } from '../../cli/program.ts';
import { REJECT_REASONS } from '../../lib/core/documents/rejects.ts';
import { ERROR_STATUS } from '../../lib/core/errors.ts';
import { SETTINGS } from '../../lib/storage/settings.ts';
import { GRAPHITE_LIMITS } from '../../query/api/graphite/limits.ts';

/** The rows, as cells, of the one table of a page whose heading row begins with `heading`. */
function rowsOf(page, heading) {
  const text = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), 'utf8');
  const tables = text.match(/(^\|.*\n)+/gm).filter((table) => table.replace(/ +/g, ' ').startsWith(heading));
  expect(tables).toHaveLength(1);
  const cellsOf = (row) =>
    row
      .split(/(?<!\\)\|/)
      .slice(1, -1)
      .map((cell) => cell.trim());
  return tables[0].trim().split('\n').slice(2).map(cellsOf);
}

const code = (text) => (text === undefined ? '' : `\`${text}\``);
const { options } = buildProgram().commands.find((command) => command.name() === 'up');

/** For each table, the first cells of its rows as the code has them. */
const TABLES = [
  ['publishing', '| Reason |', Object.entries(REJECT_REASONS).map(([reason, meaning]) => [code(reason), meaning])],
  ['querying', '| Code |', Object.entries(ERROR_STATUS).map(([name, status]) => [code(name), String(status)])],
  [
    'grafana',
    '| At most |',
    Object.entries(GRAPHITE_LIMITS).map(([what, [most]]) => [most.toLocaleString('en-US'), what]),
  ],
  [
    'settings',
    '| Setting |',
    Object.entries(SETTINGS).map(([name, { initial, about }]) => [code(name), code(initial), about]),
  ],
  [
    'settings',
    '| Flag |',
    options.map((one) => [code(one.long), code(one.defaultValueDescription ?? one.defaultValue)]),
  ],
];

test.each(TABLES)('in %s.md, the table %s has the rows that the code has, and no others', (page, heading, expected) => {
  const found = rowsOf(page, heading).map((cells) => cells.slice(0, expected[0].length));
  expect(found.sort()).toEqual(expected.toSorted());
});
