import { storableComponent } from '../lib/core/documents/names.ts';

/** A NATS subject with wildcards. The token at its first wildcard names the component. */
export class SubjectPattern {
  private readonly tokens: string[];
  private readonly matcher: RegExp;

  constructor(readonly text: string) {
    this.tokens = text.split('.');
    const parts = this.tokens.map((token) => ({ '*': '[^.]+', '>': '.+' })[token] ?? token.replace(/\W/g, '\\$&'));
    this.matcher = new RegExp(`^${parts.join('\\.')}$`);
  }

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

  componentOf(subject: string): string | null {
    const place = this.tokens.findIndex((token) => token === '*' || token === '>');
    return place === -1 ? null : storableComponent(subject.split('.')[place]);
  }
}

export interface Subjects {
  samples: SubjectPattern;
  attributes: SubjectPattern;
}
