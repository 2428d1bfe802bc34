import { setImmediate as nextTurn } from 'node:timers/promises';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import type { SensorIndex } from '../../../lib/engine/sensors/sensor-index.ts';
import type { Demand, Fetcher } from './fetch.ts';
import { functionNamed } from './functions/all.ts';
import type { Definition } from './functions/declare.ts';
import { bindArguments } from './functions/params.ts';
import type { Scope, Settings } from './functions/scope.ts';
import { checkLimit, GRAPHITE_LIMITS } from './limits.ts';
import { type Call, type Expression, parseTarget, unescapePath } from './parse.ts';
import { findSensors, inOrderOfName, type Match } from './paths.ts';
import { type Consolidation, CONSOLIDATIONS } from './reducers.ts';
import type { Series } from './series.ts';
import type { Span } from './steps.ts';
import { findTagged, taggedName, tagsOf } from './tags.ts';

const TURN_MILLISECONDS = 10;
/** The engine cannot count missing points as zero. */
const PUSHABLE = (Object.keys(CONSOLIDATIONS) as Consolidation[]).filter((by) => by !== 'avg_zero');

/** Evaluates the targets of one request, passing down each expression the span and the consolidation that it needs. */
export class Evaluator {
  private readonly fetched = new Map<string, Series[]>();
  private calls = 0;
  private points = 0;
  private turn = performance.now();

  constructor(
    private readonly index: SensorIndex,
    private readonly fetcher: Fetcher,
    private readonly settings: Settings,
    private readonly signal: AbortSignal,
  ) {}

  async targets(targets: string[], span: Span): Promise<Series[]> {
    const lists: Series[][] = [];
    for (const expression of targets.map(parseTarget))
      lists.push(await this.evaluate(expression, { ...span, safe: PUSHABLE }, 0));
    return lists.flat();
  }

  private async evaluate(expression: Expression, demand: Demand, depth: number): Promise<Series[]> {
    if (expression.kind === 'series') return expression.series;
    checkLimit('function calls', ++this.calls);
    checkLimit('levels of nested functions', depth);
    await this.spend(0);
    if (expression.kind === 'path') {
      const { pattern } = expression;
      return this.fetch(unescapePath(pattern), demand, () => findSensors(this.index, pattern, this.signal));
    }
    if (expression.kind !== 'call') throw badRequest('Expected a path or a function call, but found a constant');
    if (expression.name === 'template')
      return this.evaluate(fillTemplate(expression, this.settings.templates), demand, depth + 1);

    const definition = functionNamed(expression.name);
    const args = bindArguments(expression, definition.params);
    const inner = demandBelow(definition, args, demand, this.settings.xFilesFactor);
    const scope: Scope = {
      from: demand.from,
      until: demand.until,
      settings: this.settings,
      spend: (points) => this.spend(points),
      evaluate: (what, span) =>
        this.evaluate(typeof what === 'string' ? parseTarget(what) : what, { ...inner, ...span }, depth + 1),
      tagged: (terms) =>
        this.fetch(`seriesByTag(${terms.map((term) => `'${term}'`).join()})`, demand, () => this.findTagged(terms)),
    };
    const resolved: unknown[] = [];
    for (const [i, param] of definition.params.entries())
      resolved.push(param.resolve ? await param.resolve(args[i], scope) : args[i]);
    const list = await definition.run(scope, resolved);
    for (const { name } of list) checkLimit('characters in a name', name.length);
    // A series costs something even when it shares its values.
    await this.spend(list.length * 100);
    return list;
  }

  private async spend(points: number): Promise<void> {
    checkLimit('points computed', (this.points += points));
    if (performance.now() - this.turn > TURN_MILLISECONDS) this.turn = await nextTurn().then(() => performance.now());
    this.signal.throwIfAborted();
  }

  private async findTagged(terms: string[]): Promise<Match[]> {
    const sensors = await findTagged(this.index, terms, this.signal, GRAPHITE_LIMITS['sensors in a pattern'][0] + 1);
    checkLimit('sensors in a pattern', sensors.length);
    return sensors.map((sensor) => ({ name: taggedName(tagsOf(sensor)), sensor })).sort(inOrderOfName);
  }

  private async fetch(expression: string, wanted: Demand, find: () => Promise<Match[]>): Promise<Series[]> {
    const { calendar, xFilesFactor } = this.settings;
    // Only Graphite's own consolidation can count the points that are missing.
    const demand = {
      ...wanted,
      until: Math.min(wanted.until, calendar.now),
      safe: xFilesFactor > 0 ? [] : wanted.safe,
    };
    const key = JSON.stringify([expression, demand, xFilesFactor]);
    if (!this.fetched.has(key)) {
      const found = await find();
      const matches = demand.from > calendar.now ? [] : found;
      const points = await this.fetcher.fetch(
        matches.map(({ sensor }) => sensor),
        demand,
      );
      const list = matches.map(({ name, sensor }, i) => {
        const tags = { ...tagsOf(sensor), name: name.startsWith(`${sensor.path};`) ? sensor.path : name };
        return { name, expression, tags, xFilesFactor, ...points[i] };
      });
      this.fetched.set(key, list);
    }
    return this.fetched.get(key)!;
  }
}

/** What a function asks of its arguments, given what is asked of it. */
function demandBelow({ passes }: Definition, args: unknown[], demand: Demand, xFilesFactor: number): Demand {
  const { from, until } = demand;
  const { safe = [], combines, sets, prefers } = xFilesFactor > 0 ? {} : passes(args);
  if (sets) return { ...demand, by: demand.by ?? sets };
  // A combination is consolidated by the average unless it is told otherwise, whatever its inputs were told.
  const by = demand.by ?? (combines ? 'average' : undefined);
  if (by && !safe.includes(by)) return { from, until, by: prefers, safe: [] };
  return { from, until, by: by ?? prefers, safe: demand.safe.filter((one) => safe.includes(one)) };
}

/** `template(a.$1.$kind, "b", kind="c")`. The request's own values come first. */
function fillTemplate({ args: [body, ...args], named }: Call, overrides: Map<string, string>): Expression {
  const values = new Map<string, Expression>([
    ...args.map((arg, i): [string, Expression] => [String(i + 1), arg]),
    ...named,
  ]);
  for (const [name, text] of overrides) values.set(name, { kind: 'string', text });
  const fill = (expression: Expression): Expression => {
    if (expression.kind === 'call') {
      const keywords = [...expression.named].map(([name, arg]): [string, Expression] => [name, fill(arg)]);
      return { ...expression, args: expression.args.map(fill), named: new Map(keywords) };
    }
    if (expression.kind !== 'path') return expression;
    const whole = /^\$\w+$/.test(expression.pattern) ? values.get(expression.pattern.slice(1)) : undefined;
    let length = 0;
    const textOf = (variable: string): string => {
      const value = values.get(variable.slice(1));
      if (value && !('text' in value))
        throw badRequest(`The template's ${quote(variable)} must be a string or a number`);
      checkLimit('characters in a target', (length += value?.text.length ?? 0));
      return value?.text ?? variable;
    };
    return whole && expression !== body
      ? whole
      : { kind: 'path', pattern: expression.pattern.replace(/\$\w+/g, textOf) };
  };
  if (!body) throw badRequest('template needs an expression');
  return fill(body);
}
