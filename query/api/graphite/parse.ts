import { badRequest, quote, type SkylogError } from '../../../lib/core/errors.ts';
import { checkLimit } from './limits.ts';
import type { Series } from './series.ts';

export interface Call {
  kind: 'call';
  name: string;
  args: Expression[];
  named: Map<string, Expression>;
}

/** A path's pattern keeps its backslashes. The empty one, as Grafana sends for an unfinished query, matches nothing. */
export type Expression =
  | Call
  | { kind: 'path'; pattern: string }
  | { kind: 'number'; value: number; text: string }
  | { kind: 'string'; text: string }
  | { kind: 'boolean'; value: boolean }
  | { kind: 'none' }
  /** Never parsed: what one function hands to another. */
  | { kind: 'series'; series: Series[] };

const ENDS = String.raw`(?=\s*(?:[,)]|$))`;
const NUMBER = new RegExp(String.raw`-?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?${ENDS}`, 'iy');
const WORD = new RegExp(`(?:true|false|none|inf)${ENDS}`, 'iy');
const STRING = /"(?:[^"\\]|\\[^])*"|'(?:[^'\\]|\\[^])*'/y;
const OPENING = /[A-Za-z_]\w*(?=\s*\()/y;
const KEYWORD = /[A-Za-z_]\w*\s*=/y;
/** Within braces, a comma belongs to the path. */
const PATH = /(?:[^\s(){},'"\\|]|\\[^]|\{(?:[^(){}'"\\|]|\\[^])*\})*/y;
/** What Grafana's editor shows for a node that has not been chosen yet. */
const UNCHOSEN = / metric\b/y;

/** Reads a target. Unlike graphite-web, which ignores what it cannot read, this refuses it. */
export function parseTarget(text: string): Expression {
  checkLimit('characters in a target', text.length);
  const parser = new Parser(text);
  const expression = parser.expression(0);
  parser.finish();
  return expression;
}

class Parser {
  private at = 0;

  constructor(private readonly text: string) {}

  expression(depth: number): Expression {
    let expression = this.call(depth, []) ?? this.path();
    while (this.take(/\|/y)) expression = this.call(++depth, [expression]) ?? this.fail('a function call');
    return expression;
  }

  finish(): void {
    if (this.take(/$/y) === undefined) this.fail('the end');
  }

  private path(): Expression {
    const pattern = this.take(PATH)!;
    UNCHOSEN.lastIndex = this.at;
    if (!pattern.endsWith('select') || !UNCHOSEN.test(this.text)) return { kind: 'path', pattern };
    this.at = UNCHOSEN.lastIndex;
    return { kind: 'path', pattern: '' };
  }

  private call(depth: number, args: Expression[]): Expression | undefined {
    const name = this.take(OPENING);
    if (name === undefined) return undefined;
    checkLimit('levels of nested functions', depth + 1);
    this.take(/\(/y);
    const named = new Map<string, Expression>();
    if (this.take(/\)/y)) return { kind: 'call', name, args, named };
    do {
      const keyword = this.keyword(args.length > 0);
      if (keyword) named.set(keyword, this.argument(depth + 1));
      else if (named.size > 0) this.fail('another name=value');
      else args.push(this.argument(depth + 1));
    } while (this.take(/,/y));
    if (!this.take(/\)/y)) this.fail(`a comma, or the ) of ${name}`);
    return { kind: 'call', name, args, named };
  }

  /** A path may hold an equals sign too, so as a first argument only a literal makes it a keyword's. */
  private keyword(expected: boolean): string | undefined {
    const before = this.at;
    const keyword = this.take(KEYWORD)?.slice(0, -1).trim();
    const after = this.at;
    const isKeyword = keyword !== undefined && (expected || this.literal() !== undefined);
    this.at = isKeyword ? after : before;
    return isKeyword ? keyword : undefined;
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
    if (word === 'inf') return { kind: 'number', value: Infinity, text: word };
    return word === undefined
      ? undefined
      : word === 'none'
        ? { kind: 'none' }
        : { kind: 'boolean', value: word === 'true' };
  }

  private take(token: RegExp): string | undefined {
    while (/\s/.test(this.text.charAt(this.at))) this.at++;
    token.lastIndex = this.at;
    const found = token.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  private fail(expected: string): never {
    throw syntaxError(this.text, this.at, expected);
  }
}

function syntaxError(text: string, at: number, expected: string): SkylogError {
  const found = at < text.length ? quote(text.slice(at, at + 20)) : 'the end';
  return badRequest(`In the target ${quote(text)}, expected ${expected} at character ${at + 1}, but found ${found}`);
}

export function unescapePath(pattern: string): string {
  return pattern.replace(/\\([^])/g, '$1');
}

/** The first path inside a name such as `scale(a.b,2)`. */
export function firstPathIn(name: string): string | undefined {
  try {
    let expression: Expression | undefined = new Parser(name).expression(0);
    while (expression?.kind === 'call') expression = expression.args[0];
    return expression?.kind === 'path' && expression.pattern ? expression.pattern : undefined;
  } catch {
    // Names are free text, and need not be targets.
    return /^(?:\w+\()*([^,()]*)/.exec(name)![1];
  }
}
