/**
 * The list of all Graphite functions. A new one is declared in the file for its subject, with `define` or `perSeries`.
 *
 * The functions give graphite-web's names, tags and values, quirks included, since dashboards depend on those.
 * docs/grafana.md lists the differences, and test/query/api/graphite/differential.ci.ts compares the two.
 */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { ARITHMETIC } from './arithmetic.ts';
import { signatureOf } from './bind.ts';
import { COMBINATIONS } from './combine.ts';
import type { Definition } from './declare.ts';
import { CONSOLIDATING, STYLES } from './drawing.ts';
import { FORECASTS } from './forecast.ts';
import { GAPS, REMOVALS } from './gaps.ts';
import { GROUPINGS } from './groups.ts';
import { NAMES } from './names.ts';
import type { Param } from './params.ts';
import { RATES } from './rates.ts';
import { RATIOS } from './ratios.ts';
import { FILTERS, SORTS } from './select.ts';
import { SHIFTS } from './shift.ts';
import { SOURCES } from './sources.ts';
import { LEVELS, SUMMARIES } from './summarize.ts';
import { WINDOWS } from './windows.ts';

/** The functions are grouped by their heading in Grafana's menu, which hides the group `Graph`. */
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

interface Entry {
  name: string;
  group: string;
  definition: Definition;
}

const ENTRIES: Entry[] = Object.entries(GROUPS).flatMap(([group, definitions]) =>
  definitions.flatMap((definition) => definition.names.map((name) => ({ name, group, definition }))),
);
const BY_NAME = new Map(ENTRIES.map(({ name, definition }) => [name, definition]));

/** Returns the function of this name or alias. An unknown name is refused, with a hint if only its case is wrong. */
export function functionNamed(name: string): Definition {
  const definition = BY_NAME.get(name);
  if (definition) return definition;
  const similar = ENTRIES.find((entry) => entry.name.toLowerCase() === name.toLowerCase());
  const hint = similar ? `did you mean ${similar.name}?` : '/graphite/functions lists them';
  throw badRequest(`There is no function ${quote(name)}; ${hint}`);
}

function describeParam(param: Param): object {
  const { name, type, required, multiple, options, suggestions } = param;
  return { name, type, required, multiple, default: param.default, options, suggestions };
}

function describeFunction({ name, group, definition }: Entry): object {
  return {
    name,
    function: signatureOf(name, definition.params),
    description: definition.about,
    module: 'skylog',
    group,
    params: definition.params.map(describeParam),
  };
}

/** This holds what `/functions` says of each function, by its name and by each of its aliases. */
export const FUNCTION_DESCRIPTIONS = new Map(ENTRIES.map((entry) => [entry.name, describeFunction(entry)]));
