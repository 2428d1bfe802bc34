/** Reads the header of one part of a FITS file: cards of 80 characters, each with a keyword, a value and a comment. */

import { quote } from '../../../lib/core/errors.ts';
import { type Decimal, isWhole, parseDecimal, toNumber } from '../declared/decimal.ts';
import { Unreadable } from '../sink.ts';

interface Card {
  value: string;
  comment?: string;
}

/** What follows the equals sign: a string in apostrophes or any other value, and perhaps a comment. */
const VALUE = /^\s*(?:'((?:[^']|'')*)'[^/]*|([^/]*))(?:\/(.*))?$/s;

export class Header {
  constructor(
    /** Names it in messages, as in `HDU 1`. */
    readonly place: string,
    private readonly cards: Map<string, Card>,
    /** The text of the COMMENT cards, in order. */
    readonly comments: string[] = [],
  ) {}

  /** Returns a value of any type as it is written, or undefined if it is missing or blank. */
  text(keyword: string): string | undefined {
    return this.cards.get(keyword)?.value.trim() || undefined;
  }

  commentOn(keyword: string): string | undefined {
    return this.cards.get(keyword)?.comment || undefined;
  }

  /** Returns a number with all its digits, or undefined if it is missing. Any other value is `Unreadable`. */
  decimal(keyword: string): Decimal | undefined {
    const text = this.text(keyword);
    if (text === undefined) return undefined;
    const number = parseDecimal(text);
    if (!number) throw this.damaged(`${keyword} is ${quote(text)}, which is no number`);
    return number;
  }

  /** Returns a whole number from 0 up. Without `otherwise`, one that is missing is `Unreadable`. */
  count(keyword: string, otherwise?: number): number {
    const number = this.decimal(keyword);
    if (!number && otherwise !== undefined) return otherwise;
    if (!number) throw this.damaged(`${keyword} is missing`);
    const count = toNumber(number);
    if (!isWhole(number) || count < 0 || count > Number.MAX_SAFE_INTEGER) throw this.damaged(`${keyword} is ${count}`);
    return count;
  }

  damaged(cause: string): Unreadable {
    return new Unreadable(`${this.place} is damaged: ${cause}; copy the file again, or mend that`);
  }
}

/** Of two cards with one keyword, the first counts. */
export function parseHeader(texts: string[], place: string): Header {
  const cards = new Map<string, Card>();
  const comments: string[] = [];
  let previous: Card | undefined;
  for (const text of texts) {
    const keyword = text.slice(0, 8).trim().toUpperCase();
    if (keyword === 'COMMENT') {
      comments.push(text.slice(8).trimEnd());
    } else if (keyword === 'CONTINUE' && previous?.value.endsWith('&')) {
      previous.value = previous.value.slice(0, -1) + parseCard(text.slice(8)).value;
    } else if (text[8] === '=') {
      previous = parseCard(text.slice(9));
      if (!cards.has(keyword)) cards.set(keyword, previous);
    }
  }
  return new Header(place, cards, comments);
}

function parseCard(text: string): Card {
  const [, string, other, comment = ''] = VALUE.exec(text)!;
  const value = string === undefined ? other.trim() : string.replaceAll("''", "'").trimEnd();
  return { value, comment: comment.trim() };
}
