/** How a Graphite function is declared, and the helpers with which most functions make their results. */

import type { Consolidation } from '../reducers.ts';
import { derive, type Series, type Tags } from '../series.ts';
import { list, type Param } from './params.ts';
import type { Scope } from './scope.ts';

/**
 * Says whether consolidation may be pushed down through a function.
 * Graphite consolidates last, after all functions. The engine can do it first and much faster, from summaries, but
 * only if every function above a path is safe for that. A function that does not say so is not safe.
 */
export interface Pushdown {
  /** The consolidations that give the same result before the function as after it. */
  safe?: readonly Consolidation[];
  /** Whether the result is a new series, which does not inherit the consolidation of its inputs. */
  combines?: boolean;
  /** The consolidation that the function chooses for its series. */
  sets?: Consolidation;
  /** The consolidation that keeps the function's result right if a long range forces several samples into a point. */
  prefers?: Consolidation;
  /** Whether the function uses `sampleTimes`. Its series have them if all below it are safe and combine none. */
  needsTimes?: boolean;
}

/** This suits a function that neither changes values nor looks at them. */
export const ALWAYS_SAFE: Pushdown = { safe: ['average', 'sum', 'min', 'max', 'first', 'last'] };

export interface Definition {
  /** The first name is the function's own, and any others are aliases. */
  names: string[];
  /** The description that `/functions` gives. */
  about: string;
  params: readonly Param[];
  /** `args` has the resolved value of each parameter. */
  run(scope: Scope, args: unknown[]): Series[] | Promise<Series[]>;
  /** This is asked before the arguments are resolved, so it must not look at any that are series or dates. */
  pushdown: (args: unknown[]) => Pushdown;
}

/** The tuple of the values that some parameters have. */
type Values<Params extends readonly Param[]> = {
  -readonly [K in keyof Params]: Params[K] extends Param<infer Value> ? Value : never;
};
type PushdownRule<Args> = Pushdown | ((args: Args) => Pushdown);

function pushdownFor<Args>(rule: PushdownRule<Args>, args: unknown[]): Pushdown {
  return typeof rule === 'function' ? rule(args as Args) : rule;
}

/** Declares a function. `run` is given the values of `params`, in their order, and must not change any series. */
export function define<const Params extends readonly Param[]>(
  names: string | string[],
  about: string,
  params: Params,
  run: (args: Values<Params>, scope: Scope) => Series[] | Promise<Series[]>,
  pushdown: PushdownRule<Values<Params>> = {},
): Definition {
  return {
    names: [names].flat(),
    about,
    params,
    run: (scope, args) => run(args as Values<Params>, scope),
    pushdown: (args) => pushdownFor(pushdown, args),
  };
}

/** Declares a function that takes a list of series and then `params`, and treats each series by itself. */
export function perSeries<const Params extends readonly Param[]>(
  name: string,
  about: string,
  params: Params,
  run: (series: Series, args: Values<Params>, scope: Scope) => Series | Series[],
  pushdown: PushdownRule<Values<Params>> = {},
): Definition {
  const runOnEach = ([all, ...args]: unknown[], scope: Scope): Promise<Series[]> =>
    mapSeries(scope, all as Series[], (series) => run(series, args as Values<Params>, scope));
  const withList: Param[] = [list(), ...params];
  return define(name, about, withList, runOnEach, (args) => pushdownFor(pushdown, args.slice(1)));
}

/**
 * Makes series from items, one item at a time and in order, and counts their points against the request's limit.
 * A series that has the very same values as its item costs nothing.
 */
export async function mapSeries<Item>(
  scope: Scope,
  items: Iterable<Item>,
  make: (item: Item) => Series | Series[] | Promise<Series[]>,
): Promise<Series[]> {
  const results: Series[] = [];
  for (const item of items) {
    const made = [await make(item)].flat();
    for (const series of made) {
      const sharesValues = series.values === (item as Partial<Series>).values;
      await scope.spend(sharesValues ? 0 : series.values.length);
      results.push(series);
    }
  }
  return results;
}

/** How a result is named and tagged. The spaces, quotes and formats differ between functions just as Graphite's do. */
interface Naming {
  /** What follows the series' name within the parentheses, with its comma. */
  args?: string;
  /** The value of the tag that has the function's name. */
  tag?: string;
  /** If these are given, the result gets them instead of that tag. */
  tags?: Tags;
}

/** For the functions to whose results Graphite adds no tag. */
export const NO_TAGS: Tags = {};

/** Returns the usual result of a function: the series with new values, the name `functionName(name…)`, and a tag. */
export function resultOf(functionName: string, series: Series, values: Float64Array, naming: Naming = {}): Series {
  const { args = '', tag = '1', tags = { [functionName]: tag } } = naming;
  return derive(series, `${functionName}(${series.name}${args})`, tags, values);
}

/** After some functions, Graphite's combinations still call a series by the expression that it had before. */
export function keepingExpression(original: Series, result: Series): Series {
  return { ...result, expression: original.expression };
}
