/**
 * Parses a Graphite target, such as `scale(a.*.temp, 2)|alias("t")`, into an expression.
 *
 *     expression = (call | path) { "|" call }
 *     call       = name "(" [ argument { "," argument } ] ")"
 *     argument   = [ name "=" ] (number | string | true | false | none | inf | expression)
 */

import { badRequest, quote } from '../../../lib/core/errors.ts';
import { checkLimit } from './limits.ts';
import type { Series } from './series.ts';

export interface Call {
  kind: 'call';
  name: string;
  args: Expression[];
  named: Map<string, Expression>;
}

export type Expression =
  | Call
  /** A pattern keeps its backslashes. The empty one, which Grafana sends for an unfinished query, matches nothing. */
  | { kind: 'path'; pattern: string }
  | { kind: 'number'; value: number; text: string }
  | { kind: 'string'; text: string }
  | { kind: 'boolean'; value: boolean }
  | { kind: 'none' }
  /** The parser never gives this kind. One function uses it to hand series to another. */
  | { kind: 'series'; series: Series[] };

/** A number or a word is a literal only if it is the whole argument, since a path may begin in the same way. */
const END_OF_ARGUMENT = String.raw`(?=\s*(?:[,)]|$))`;
const NUMBER = new RegExp(String.raw`-?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?${END_OF_ARGUMENT}`, 'iy');
const WORD = new RegExp(`(?:true|false|none|inf)${END_OF_ARGUMENT}`, 'iy');
const STRING = /"(?:[^"\\]|\\[^])*"|'(?:[^'\\]|\\[^])*'/y;
const FUNCTION_NAME = /[A-Za-z_]\w*(?=\s*\()/y;
const KEYWORD = /[A-Za-z_]\w*\s*=/y;
/** A path is plain characters, escapes, and groups in braces. Within braces, a comma belongs to the path. */
const PATH = /(?:[^\s(){},'"\\|]|\\[^]|\{(?:[^(){}'"\\|]|\\[^])*\})*/y;
/** Grafana's editor sends "select metric" for a node that has not been chosen yet. A path ends at its space. */
const REST_OF_PLACEHOLDER = / metric\b/y;

/** A syntax error quotes so many characters from where it lies. */
const QUOTED_CHARACTERS = 20;

/** Parses a whole target. Unlike graphite-web, which ignores what it cannot read, this throws a bad request. */
export function parseTarget(text: string): Expression {
  checkLimit('characters in a target', text.length);
  const parser = new Parser(text);
  const expression = parser.expression(0);
  parser.expectEnd();
  return expression;
}

/** A recursive-descent parser. A method that may return undefined has then consumed nothing but white space. */
class Parser {
  private position = 0;

  constructor(private readonly text: string) {}

  /** `depth` is the number of calls that the expression lies within. */
  expression(depth: number): Expression {
    let expression = this.call(depth, []) ?? this.path();
    // `a|f(b)` means `f(a,b)`, so each pipe is one more level of nesting.
    let pipes = 0;
    while (this.take(/\|/y)) {
      pipes++;
      const call = this.call(depth + pipes, [expression]);
      if (!call) this.fail('a function call');
      expression = call;
    }
    return expression;
  }

  expectEnd(): void {
    if (this.take(/$/y) === undefined) this.fail('the end');
  }

  private path(): Expression {
    const pattern = this.take(PATH)!;
    REST_OF_PLACEHOLDER.lastIndex = this.position;
    const isUnfinished = pattern.endsWith('select') && REST_OF_PLACEHOLDER.test(this.text);
    if (!isUnfinished) return { kind: 'path', pattern };
    this.position = REST_OF_PLACEHOLDER.lastIndex;
    return { kind: 'path', pattern: '' };
  }

  /** The call's arguments are appended to `args`, which holds what is piped into it. */
  private call(depth: number, args: Expression[]): Call | undefined {
    const name = this.take(FUNCTION_NAME);
    if (name === undefined) return undefined;
    checkLimit('levels of nested functions', depth + 1);
    this.take(/\(/y);
    const named = new Map<string, Expression>();
    if (this.take(/\)/y)) return { kind: 'call', name, args, named };
    do {
      const keyword = this.keyword(args.length === 0);
      if (keyword) named.set(keyword, this.argument(depth + 1));
      else if (named.size > 0) this.fail('another name=value');
      else args.push(this.argument(depth + 1));
    } while (this.take(/,/y));
    if (!this.take(/\)/y)) this.fail(`a comma, or the ) of ${name}`);
    return { kind: 'call', name, args, named };
  }

  /** A path may hold an equals sign too. So in a first argument, `name=` is a keyword only if a literal follows. */
  private keyword(isFirstArgument: boolean): string | undefined {
    const before = this.position;
    const token = this.take(KEYWORD);
    if (token !== undefined && (!isFirstArgument || this.isAtLiteral())) return token.slice(0, -1).trim();
    this.position = before;
    return undefined;
  }

  private isAtLiteral(): boolean {
    const before = this.position;
    const literal = this.literal();
    this.position = before;
    return literal !== undefined;
  }

  private argument(depth: number): Expression {
    return this.literal() ?? this.expression(depth);
  }

  private literal(): Expression | undefined {
    const number = this.take(NUMBER);
    if (number) return { kind: 'number', value: Number(number), text: number };
    const string = this.take(STRING);
    if (string) return { kind: 'string', text: string.slice(1, -1) };
    const word = this.take(WORD)?.toLowerCase();
    if (word === undefined) return undefined;
    if (word === 'inf') return { kind: 'number', value: Infinity, text: word };
    if (word === 'none') return { kind: 'none' };
    return { kind: 'boolean', value: word === 'true' };
  }

  /** Skips white space, and then consumes and returns a match of `token`, which must be sticky. */
  private take(token: RegExp): string | undefined {
    while (/\s/.test(this.text.charAt(this.position))) this.position++;
    token.lastIndex = this.position;
    const found = token.exec(this.text)?.[0];
    if (found) this.position += found.length;
    return found;
  }

  private fail(expected: string): never {
    const { text, position } = this;
    const found = position < text.length ? quote(text.slice(position, position + QUOTED_CHARACTERS)) : 'the end';
    throw badRequest(
      `In the target ${quote(text)}, expected ${expected} at character ${position + 1}, but found ${found}`,
    );
  }
}

export function unescapePath(pattern: string): string {
  return pattern.replace(/\\([^])/g, '$1');
}

/** Returns the first path inside a series' name, such as `a.b` in `scale(a.b,2)`. It never throws. */
export function firstPathIn(name: string): string | undefined {
  try {
    let expression: Expression | undefined = new Parser(name).expression(0);
    while (expression?.kind === 'call') expression = expression.args[0];
    return expression?.kind === 'path' && expression.pattern ? expression.pattern : undefined;
  } catch {
    // A name is free text, and need not parse. The path is then what follows any `function(`s at its start.
    return /^(?:\w+\()*([^,()]*)/.exec(name)![1];
  }
}
