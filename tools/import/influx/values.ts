/** Reads a cell of InfluxDB's CSV as a value of its column's type. */

import { quote } from '../../../lib/core/errors.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { type Flag, type ReadOptions, Unreadable, type Way } from '../sink.ts';
import { readCell } from '../table/cells.ts';
import type { Column } from './tables.ts';

const TEXT_TYPES = ['string', 'base64Binary', 'dateTime', 'measurement', 'tag'];
const DECIMAL_COMMA = /^[+-]?\d*,\d+(e[+-]?\d+)?$/i;
const MAY_BE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;
const DURATION_PART = /(\d+)(?:\.(\d+))?(ns|[uµμ]s|ms|s|m|h|d|w)/g;
const NANOSECONDS: Record<string, bigint> = {
  ...{ ns: 1n, us: 1000n, ms: 10n ** 6n, s: 10n ** 9n },
  ...{ m: 60n * 10n ** 9n, h: 3600n * 10n ** 9n, d: 86_400n * 10n ** 9n, w: 604_800n * 10n ** 9n },
};

export const isTextType = ({ type }: Column): boolean => TEXT_TYPES.includes(type);

export class ValueReader {
  /** `separator` is the file's. Where it is a semicolon, a spreadsheet with decimal commas has saved the file. */
  constructor(
    private readonly separator: string,
    private readonly options: ReadOptions,
    private readonly heeded: Set<Flag>,
  ) {}

  /** Gives a sample the value of a cell that is not empty. It returns false if the cell is not of its column's type. */
  read(cell: string, column: Column, line: number, into: Sample): boolean {
    const { type, format } = column;
    if (isTextType(column)) return setText(cell, into);
    if (type === 'boolean') return readBoolean(cell.trim(), format, into);
    if (type === 'duration') return readNumber(nanosecondsOf(cell.trim()), false, into);
    if (type === 'field') return readLiteral(cell.trim(), into);
    const text = this.withPoint(cell.trim(), format, line);
    if (type !== '') return readNumber(text, type === 'double', into);
    readCell(text, undefined, into);
    return into.shape !== Kind.String || setText(cell, into);
  }

  /** A number's format is its decimal mark, and then the characters that group its digits. */
  private withPoint(text: string, format: string, line: number): string {
    const [mark, ...grouping] = format.replace(/^strict/, '');
    if (mark) {
      const digits = [...text].filter((character) => !grouping.includes(character));
      return digits.join('').replace(mark, '.');
    }
    if (!text.includes(',')) return text.replace(/(?<=\d)[ _](?=\d)/g, '');
    const { decimal } = this.options;
    if (decimal) this.heeded.add('decimal');
    if (decimal === '.') return text.replace(/(?<=\d),(?=\d{3}\b)/g, '');
    if (!decimal && this.separator !== ';' && MAY_BE_THOUSANDS.test(text)) {
      const ways: Way[] = [
        { options: { decimal: ',' }, meaning: `it is ${text.replace(',', '.')}` },
        { options: { decimal: '.' }, meaning: `it is ${text.replace(',', '')}` },
      ];
      throw new Unreadable(`${quote(text)} could have decimals or thousands`, line, ways);
    }
    return DECIMAL_COMMA.test(text) ? text.replace(',', '.') : text;
  }
}

function setText(text: string, into: Sample): true {
  into.shape = Kind.String;
  into.value = 0;
  into.text = JSON.stringify(text);
  return true;
}

/** InfluxDB writes the double 21 without a point. An integer keeps all its digits, and any fraction that it has. */
function readNumber(text: string, isDouble: boolean, into: Sample): boolean {
  const isWhole = /^[+-]?\d+$/.test(text);
  const wholeText = isDouble ? `${text}.0` : text.replace(/^([+-]?)0+(?=\d)/, '$1');
  readCell(isWhole ? wholeText : text, undefined, into);
  return into.shape !== Kind.String && into.shape !== Kind.Boolean;
}

/** A format lists the true words and the false ones, as in `y,Y:n,N`. An empty list stands for all other words. */
function readBoolean(text: string, format: string, into: Sample): boolean {
  const [truthy = '', falsy = ''] = format.split(':');
  const isTrue = format ? truthy.split(',').includes(text) : /^([ty1]|wahr|vrai|verdadero)/i.test(text);
  const isFalse = format ? falsy.split(',').includes(text) : /^[fn0]/i.test(text);
  if (!isTrue && !isFalse && (!format || (truthy && falsy))) return false;
  into.shape = Kind.Boolean;
  into.value = Number(isTrue || (!isFalse && falsy !== ''));
  into.text = '';
  return true;
}

/** Reads a value as the line protocol writes it: `1` is a double, `1i` an integer, and a string has quotes. */
function readLiteral(text: string, into: Sample): true {
  if (/^-?\d+[iu]$/.test(text) && readNumber(text.slice(0, -1), false, into)) return true;
  if (/^(t|true|f|false)$/i.test(text) && readBoolean(text, '', into)) return true;
  if (readNumber(text, true, into)) return true;
  return setText(/^"(.*)"$/s.exec(text)?.[1].replace(/\\(["\\])/g, '$1') ?? text, into);
}

/** Turns a duration such as `1h30m` into the digits of its nanoseconds. Any other text is returned as it is. */
function nanosecondsOf(text: string): string {
  const size = text.replace(/^[+-]/, '');
  if (size === '' || size.replace(DURATION_PART, '') !== '') return text;
  let total = 0n;
  for (const [, whole, fraction = '', unit] of size.matchAll(DURATION_PART)) {
    total += (BigInt(whole + fraction) * NANOSECONDS[unit.replace(/[µμ]/, 'u')]) / 10n ** BigInt(fraction.length);
  }
  return String(text.startsWith('-') ? -total : total);
}
