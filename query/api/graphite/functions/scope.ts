/** What a Graphite function is given besides its arguments. */

import type { Expression } from '../parse.ts';
import type { Series } from '../series.ts';
import type { Span } from '../steps.ts';
import type { Calendar } from '../times.ts';

/** All functions of a request share one of these, and some change it for those that are evaluated after them. */
export interface Settings {
  calendar: Calendar;
  /** `setXFilesFactor` changes this. */
  xFilesFactor: number;
  /** The values that the request gives for the variables of `template`. */
  templates: Map<string, string>;
  /** For each stack of `stacked`, the sum of its series so far. */
  stacks: Map<string, Series>;
}

/** Where a function wants its series from, if not from its own span. */
export interface OtherSpan extends Partial<Span> {
  /** The function will move the series back by so many seconds. */
  shift?: number;
}

/** A scope belongs to one call of a function. Its span is that for which the call's result is wanted. */
export interface Scope extends Span {
  settings: Settings;
  /** Evaluates a target as if it were an argument of this call. `span` may move either end of the span. */
  evaluate(target: Expression | string, span?: OtherSpan): Promise<Series[]>;
  /** Fetches the series of the sensors that meet all of some tag expressions. */
  fetchTagged(expressions: string[]): Promise<Series[]>;
  /** Counts points against the limit, and lets other requests run. It throws at the limit, or once the request ends. */
  spend(points: number): Promise<void>;
}
