/** What a Graphite function is given besides its arguments. */
import type { Expression } from '../parse.ts';
import type { Series } from '../series.ts';
import type { Span } from '../steps.ts';
import type { Calendar } from '../times.ts';

/** What holds for a whole request. */
export interface Settings {
  calendar: Calendar;
  /** `setXFilesFactor` changes it for what follows. */
  xFilesFactor: number;
  templates: Map<string, string>;
  /** The top of each of `stacked`'s piles. */
  stacks: Map<string, Series>;
}

/** What a function has besides its arguments. */
export interface Scope extends Span {
  settings: Settings;
  evaluate(target: Expression | string, span?: Partial<Span>): Promise<Series[]>;
  tagged(expressions: string[]): Promise<Series[]>;
  /** Counts points against the limit, and lets other requests run. */
  spend(points: number): Promise<void>;
}
