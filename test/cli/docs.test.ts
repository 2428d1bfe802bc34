import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { buildProgram } from '../../cli/program.ts';
import { ERROR_STATUS } from '../../core/errors.ts';
import { REJECT_REASONS } from '../../core/rejects.ts';
import { GRAPHITE_LIMITS } from '../../query/graphite/limits.ts';
import { SETTINGS } from '../../storage/settings.ts';

const page = (name) => readFileSync(new URL(`../../docs/${name}.md`, import.meta.url), 'utf8').replace(/ +/g, ' ');

test('the docs list every reject reason, error, limit, setting and flag as the code has it', () => {
  const { options } = buildProgram().commands.find((command) => command.name() === 'up');
  const shown = ({ defaultValueDescription, defaultValue }) => defaultValueDescription ?? defaultValue;
  const rows = {
    publishing: Object.entries(REJECT_REASONS).map(([reason, meaning]) => `| \`${reason}\` | ${meaning} |`),
    querying: Object.entries(ERROR_STATUS).map(([code, status]) => `| \`${code}\` | ${status} |`),
    grafana: Object.entries(GRAPHITE_LIMITS).map(([what, [most]]) => `| ${most.toLocaleString('en-US')} | ${what} |`),
    settings: [
      ...Object.entries(SETTINGS).map(([name, { initial, about }]) => `| \`${name}\` | \`${initial}\` | ${about} |`),
      ...options.map(
        (option) => `| \`${option.long}\` |${shown(option) === undefined ? '' : ` \`${shown(option)}\``} |`,
      ),
    ],
  };
  for (const [name, expected] of Object.entries(rows))
    expect(expected.filter((row) => !page(name).includes(row))).toEqual([]);
});
