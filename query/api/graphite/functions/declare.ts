import type { Consolidation } from '../reducers.ts';
import { derive, type Series, type Tags } from '../series.ts';
import { list, type Param } from './params.ts';
import type { Scope } from './scope.ts';

/**
 * Graphite consolidates last. The engine may do it first, from summaries, if every function above a path is safe for
 * that. A function that does not say so is not.
 */
export interface Passing {
  safe?: readonly Consolidation[];
  /** Its result is a new series, which has not its inputs' consolidation. */
  combines?: boolean;
  /** It chooses the consolidation. */
  sets?: Consolidation;
  /** If a long range forces several samples into a point, this keeps its result right. */
  prefers?: Consolidation;
}

/** For a function that leaves values alone, and does not look at them. */
export const HARMLESS: Passing = { safe: ['average', 'sum', 'min', 'max', 'first', 'last'] };

export interface Definition {
  /** The first is its own, and any others are aliases. */
  names: string[];
  about: string;
  params: readonly Param[];
  run(scope: Scope, args: unknown[]): Series[] | Promise<Series[]>;
  /** Its series have not been evaluated when this is asked. */
  passes: (args: unknown[]) => Passing;
}

type Values<Params extends readonly Param[]> = {
  -readonly [K in keyof Params]: Params[K] extends Param<infer Value> ? Value : never;
};
type Passes<Args> = Passing | ((args: Args) => Passing);

/** Declares a function. `names` has spaces between. */
export function define<const Params extends readonly Param[]>(
  names: string,
  about: string,
  params: Params,
  run: (args: Values<Params>, scope: Scope) => Series[] | Promise<Series[]>,
  passes: Passes<Values<Params>> = {},
): Definition {
  return {
    names: names.split(' '),
    about,
    params,
    run: (scope, args) => run(args as Values<Params>, scope),
    passes: (args) => (typeof passes === 'function' ? passes(args as Values<Params>) : passes),
  };
}

/** Maps series one at a time, within the limits. */
export async function mapSeries<Item>(
  scope: Scope,
  items: Iterable<Item>,
  make: (item: Item) => Series | Series[] | Promise<Series[]>,
): Promise<Series[]> {
  const results: Series[] = [];
  for (const item of items) {
    for (const series of [await make(item)].flat()) {
      await scope.spend(series.values === (item as Partial<Series>).values ? 0 : series.values.length);
      results.push(series);
    }
  }
  return results;
}

/** Declares a function that takes a list and then `params`, and treats each series by itself. */
export function perSeries<const Params extends readonly Param[]>(
  names: string,
  about: string,
  params: Params,
  run: (series: Series, args: Values<Params>, scope: Scope) => Series | Series[],
  passes: Passes<Values<Params>> = {},
): Definition {
  return define(
    names,
    about,
    [list(), ...params] as Param[],
    ([all, ...args], scope) =>
      mapSeries(scope, all as Series[], (series) => run(series, args as Values<Params>, scope)),
    ([, ...args]) => (typeof passes === 'function' ? passes(args as Values<Params>) : passes),
  );
}

/** The usual result: `fn(name…)` with new values, and a tag of the function's name unless `tag` is null. */
export function applied(
  fn: string,
  series: Series,
  values: Float64Array,
  rest = '',
  tag: string | Tags | null = '1',
): Series {
  const tags = typeof tag === 'string' ? { [fn]: tag } : (tag ?? {});
  return derive(series, `${fn}(${series.name}${rest})`, tags, { values });
}
