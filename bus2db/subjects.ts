/** Matches the subjects of NATS messages against the patterns that a worker is set to take. */

import { storableComponent } from '../lib/core/documents/names.ts';

const WILDCARD_EXPRESSIONS = new Map([
  ['*', '[^.]+'],
  ['>', '.+'],
]);

const escapeForRegExp = (token: string): string => token.replace(/\W/g, '\\$&');

/**
 * A NATS subject with wildcards: `*` stands for one token, and a final `>` for one or more. In a subject that matches,
 * the token at the first wildcard names the component.
 */
export class SubjectPattern {
  private readonly tokens: string[];
  private readonly matcher: RegExp;

  constructor(readonly text: string) {
    this.tokens = text.split('.');
    const parts = this.tokens.map((token) => WILDCARD_EXPRESSIONS.get(token) ?? escapeForRegExp(token));
    this.matcher = new RegExp(`^${parts.join('\\.')}$`);
  }

  /** Whether NATS would take `text` as a pattern. The constructor does not check that. */
  static isValid(text: string): boolean {
    return /^(([^\s.*>]+|\*)\.)*([^\s.*>]+|\*|>)$/.test(text);
  }

  matches(subject: string): boolean {
    return this.matcher.test(subject);
  }

  /** Whether some subject matches both this and another pattern. */
  overlaps(other: string): boolean {
    const theirs = other.split('.');
    for (const [place, own] of this.tokens.entries()) {
      const their = theirs.at(place);
      if (their === undefined) return false;
      if (own === '>' || their === '>') return true;
      if (own !== their && own !== '*' && their !== '*') return false;
    }
    return theirs.length === this.tokens.length;
  }

  /** Returns the component that a matching subject names, or null if there is no wildcard or it cannot be stored. */
  componentOf(subject: string): string | null {
    const place = this.tokens.findIndex((token) => token === '*' || token === '>');
    return place === -1 ? null : storableComponent(subject.split('.')[place]);
  }
}

export interface Subjects {
  samples: SubjectPattern;
  attributes: SubjectPattern;
}
