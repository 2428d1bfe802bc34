import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { ARITHMETIC } from './arithmetic.ts';
import { COMBINATIONS } from './combine.ts';
import type { Definition } from './declare.ts';
import { CONSOLIDATING, STYLES } from './drawing.ts';
import { FORECASTS } from './forecast.ts';
import { GAPS, REMOVALS } from './gaps.ts';
import { GROUPINGS } from './groups.ts';
import { NAMES } from './names.ts';
import { signatureOf } from './params.ts';
import { RATES } from './rates.ts';
import { RATIOS } from './ratios.ts';
import { FILTERS, SORTS } from './select.ts';
import { SHIFTS } from './shift.ts';
import { SOURCES } from './sources.ts';
import { LEVELS, SUMMARIES } from './summarize.ts';
import { WINDOWS } from './windows.ts';

/** By the heading in Grafana's menu. It hides `Graph`. */
const GROUPS = {
  Combine: [...COMBINATIONS, ...GROUPINGS, ...RATIOS],
  Transform: [...ARITHMETIC, ...RATES, ...GAPS, ...SUMMARIES, ...SHIFTS],
  Calculate: [...WINDOWS, ...FORECASTS, ...LEVELS],
  'Filter Series': FILTERS,
  'Filter Data': REMOVALS,
  Sorting: SORTS,
  Alias: NAMES,
  Special: [...SOURCES, ...CONSOLIDATING],
  Graph: STYLES,
};

const ENTRIES = Object.entries(GROUPS).flatMap(([group, definitions]) =>
  definitions.flatMap((definition) => definition.names.map((name) => ({ name, group, definition }))),
);
const BY_NAME = new Map(ENTRIES.map(({ name, definition }) => [name, definition]));

export function functionNamed(name: string): Definition {
  const definition = BY_NAME.get(name);
  if (definition) return definition;
  const near = ENTRIES.find((entry) => entry.name.toLowerCase() === name.toLowerCase());
  throw badRequest(
    `There is no function ${quote(name)}; ${near ? `did you mean ${near.name}?` : '/graphite/functions lists them'}`,
  );
}

/** What `/functions` says of each. */
export const CATALOGUE = new Map(
  ENTRIES.map(({ name, group, definition: { about, params } }): [string, object] => [
    name,
    {
      name,
      function: signatureOf(name, params),
      description: about,
      module: 'skylog',
      group,
      params: params.map(({ name, type, required, multiple, default: usual, options, suggestions }) => ({
        name,
        type,
        required,
        multiple,
        default: usual,
        options,
        suggestions,
      })),
    },
  ]),
);
