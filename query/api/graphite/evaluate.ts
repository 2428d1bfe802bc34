/**
 * Evaluates the targets of a `/render` request. Evaluation goes down each expression, telling its parts the span and
 * the consolidation that are needed of them. It fetches series at the paths, and applies the functions on its way up.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { badRequest } from '../../../lib/core/errors.ts';
import type { SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Fetcher } from './fetch.ts';
import type { FieldSearch } from './fields/search.ts';
import type { Demand } from './filling.ts';
import { functionNamed } from './functions/all.ts';
import { bindArguments } from './functions/bind.ts';
import type { Definition, Pushdown } from './functions/declare.ts';
import type { Scope, Settings } from './functions/scope.ts';
import { checkLimit, limitOf } from './limits.ts';
import { type Call, type Expression, parseTarget, unescapePath } from './parse.ts';
import { findSensors, inOrderOfName, type Match } from './paths.ts';
import { CONSOLIDATION_NAMES } from './reducers.ts';
import type { Series } from './series.ts';
import type { Span } from './steps.ts';
import { findTagged, taggedName, tagsOf } from './tags.ts';
import { fillTemplate } from './template.ts';

/** After so long, an evaluation lets other requests run. */
const TURN_MILLISECONDS = 10;
/** Each series that a function returns counts as so many points, since it has a cost even if it shares its values. */
const POINTS_A_SERIES = 100;
/** The engine can do every consolidation but `avg_zero`, since it cannot count missing points as zero. */
const ENGINE_CONSOLIDATIONS = CONSOLIDATION_NAMES.filter((by) => by !== 'avg_zero');

/** An evaluator serves one request. Its limits, and the series that it has fetched, are shared by all the targets. */
export class Evaluator {
  private readonly fetched = new Map<string, Series[]>();
  private calls = 0;
  private pointsComputed = 0;
  private turnStart = performance.now();

  constructor(
    private readonly index: SensorIndex,
    private readonly fields: FieldSearch,
    private readonly fetcher: Fetcher,
    private readonly settings: Settings,
    private readonly signal: AbortSignal,
  ) {}

  /**
   * Returns the series of all targets, in order. All targets are parsed before any is evaluated. They are evaluated
   * one after another, since `setXFilesFactor` and `stacked` affect what follows them.
   */
  async evaluateTargets(targets: string[], span: Span): Promise<Series[]> {
    const expressions = targets.map(parseTarget);
    const lists: Series[][] = [];
    for (const expression of expressions) {
      lists.push(await this.evaluate(expression, { ...span, shift: 0, safe: ENGINE_CONSOLIDATIONS }, 0));
    }
    return lists.flat();
  }

  private async evaluate(expression: Expression, demand: Demand, depth: number): Promise<Series[]> {
    if (expression.kind === 'series') return expression.series;
    this.calls++;
    checkLimit('function calls', this.calls);
    checkLimit('levels of nested functions', depth);
    await this.spend(0);
    if (expression.kind === 'path') {
      const { pattern } = expression;
      return this.fetch(unescapePath(pattern), demand, () => this.findByPattern(pattern, demand));
    }
    if (expression.kind !== 'call') throw badRequest('Expected a path or a function call, but found a constant');
    if (expression.name === 'template') {
      return this.evaluate(fillTemplate(expression, this.settings.templates), demand, depth + 1);
    }
    return this.callFunction(expression, demand, depth);
  }

  private async callFunction(call: Call, demand: Demand, depth: number): Promise<Series[]> {
    const definition = functionNamed(call.name);
    const bound = bindArguments(call, definition.params);
    const argumentDemand = demandOnArguments(definition, bound, demand, this.settings.xFilesFactor);
    const scope = this.scopeOf(demand, argumentDemand, depth);

    const args: unknown[] = [];
    for (const [i, param] of definition.params.entries()) {
      args.push(param.resolve ? await param.resolve(bound[i], scope) : bound[i]);
    }
    const list = await definition.run(scope, args);
    for (const { name } of list) checkLimit('characters in a name', name.length);
    await this.spend(list.length * POINTS_A_SERIES);
    return list;
  }

  private scopeOf(demand: Demand, argumentDemand: Demand, depth: number): Scope {
    return {
      from: demand.from,
      until: demand.until,
      settings: this.settings,
      spend: (points) => this.spend(points),
      evaluate: (target, { shift = 0, ...span } = {}) => {
        const expression = typeof target === 'string' ? parseTarget(target) : target;
        return this.evaluate(expression, { ...argumentDemand, ...span, shift: demand.shift + shift }, depth + 1);
      },
      fetchTagged: (terms) => {
        const quoted = terms.map((term) => `'${term}'`);
        return this.fetch(`seriesByTag(${quoted.join()})`, demand, () => this.findTagged(terms));
      },
    };
  }

  private async spend(points: number): Promise<void> {
    this.pointsComputed += points;
    checkLimit('points computed', this.pointsComputed);
    if (performance.now() - this.turnStart > TURN_MILLISECONDS) {
      await nextTurn();
      this.turnStart = performance.now();
    }
    this.signal.throwIfAborted();
  }

  /** A pattern that matches any sensor gives no fields, so that fields never join a target that is about sensors. */
  private async findByPattern(pattern: string, { from, until }: Span): Promise<Match[]> {
    const sensors = await findSensors(this.index, pattern, this.signal);
    return sensors.length > 0 ? sensors : this.fields.findSeries(pattern, { start: from, end: until + 1 });
  }

  private async findTagged(terms: string[]): Promise<Match[]> {
    // One more than the limit is enough to know that there are too many.
    const sensors = await findTagged(this.index, terms, this.signal, limitOf('fields or sensors in a pattern') + 1);
    checkLimit('fields or sensors in a pattern', sensors.length);
    return sensors.map((sensor) => ({ name: taggedName(tagsOf(sensor)), sensor })).sort(inOrderOfName);
  }

  /** Returns the series of the sensors that `find` gives. The same expression and demand are fetched only once. */
  private async fetch(expression: string, wanted: Demand, find: () => Promise<Match[]>): Promise<Series[]> {
    const { calendar, xFilesFactor } = this.settings;
    const demand = {
      ...wanted,
      // An xFilesFactor needs a count of the missing points, which only Graphite's own consolidation has.
      safe: xFilesFactor > 0 ? [] : wanted.safe,
    };
    const key = JSON.stringify([expression, demand, xFilesFactor]);
    const known = this.fetched.get(key);
    if (known) return known;

    const found = await find();
    // As in Graphite, a span that lies in the future has no series at all.
    const matches = demand.from > calendar.now ? [] : found;
    const sensors = matches.map(({ sensor }) => sensor);
    const points = await this.fetcher.fetch(sensors, demand);
    const list = matches.map(({ name, sensor }, i) => {
      const isTaggedName = name.startsWith(`${sensor.path};`);
      const tags = { ...tagsOf(sensor), name: isTaggedName ? sensor.path : name };
      return { name, expression, tags, xFilesFactor, ...points[i] };
    });
    this.fetched.set(key, list);
    return list;
  }
}

/** Returns what a function asks of the series in its arguments, given what is asked of its result. */
function demandOnArguments(definition: Definition, args: unknown[], demand: Demand, xFilesFactor: number): Demand {
  const pushdown: Pushdown = xFilesFactor > 0 ? {} : definition.pushdown(args);
  const { safe = [], combines, sets, prefers } = pushdown;
  // Of several functions that set the consolidation, the outermost decides.
  if (sets) return { ...demand, by: demand.by ?? sets };

  const { from, until, shift } = demand;
  const keepsTimes = safe.length > 0 && !combines;
  const needsTimes = pushdown.needsTimes ?? (keepsTimes && demand.needsTimes);
  const passedOn = { from, until, shift, needsTimes, isCombined: combines ?? demand.isCombined };
  // A combination is consolidated by the average unless it is told otherwise, whatever its inputs were told.
  const by = demand.by ?? (combines ? 'average' : undefined);
  if (by && !safe.includes(by)) return { ...passedOn, by: prefers, safe: [] };
  const stillSafe = demand.safe.filter((consolidation) => safe.includes(consolidation));
  return { ...passedOn, by: by ?? prefers, safe: stillSafe };
}
