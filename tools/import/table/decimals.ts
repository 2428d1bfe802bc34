/** Works out whether a table's decimal mark is the point or the comma, and rewrites its numbers accordingly. */

import { quote } from '../../../lib/core/errors.ts';
import { Unreadable } from '../sink.ts';
import type { Row } from './rows.ts';
import { splitUnits } from './units.ts';

export type DecimalMark = '.' | ',';

const SIGN = '^[+−-]?';
const EXPONENT = String.raw`(?:[eE][+-]?\d+)?$`;

/**
 * The notations from which a cell may tell the decimal mark. A cell has the first that it matches. The first two, as in
 * `1,234` and `1.234`, tell nothing by themselves.
 */
const NOTATIONS = {
  eitherComma: new RegExp(String.raw`${SIGN}[1-9]\d{0,2},\d{3}$`),
  eitherPoint: new RegExp(String.raw`${SIGN}[1-9]\d{0,2}\.\d{3}$`),
  comma: new RegExp(String.raw`${SIGN}\d*,\d+${EXPONENT}`),
  point: new RegExp(String.raw`${SIGN}\d*\.\d+${EXPONENT}`),
  commasGroup: new RegExp(String.raw`${SIGN}[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?$`),
  pointsGroup: new RegExp(String.raw`${SIGN}[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?$`),
  spacedComma: new RegExp(String.raw`${SIGN}[1-9]\d{0,2}(?:[ \u00a0\u202f']\d{3})+,\d+$`),
  text: /[^\d\s+−-]/,
};
type Notation = keyof typeof NOTATIONS;
const NOTATION_LIST = (Object.keys(NOTATIONS) as Notation[]).map((name) => ({ name, pattern: NOTATIONS[name] }));
const WITH_COMMAS: Notation[] = ['eitherComma', 'comma', 'commasGroup', 'pointsGroup', 'spacedComma'];
/** These words stand among numbers, and so do not make a column one of text. */
const NUMERIC_WORD = /^(nan|na|[+-]?inf)$/i;

/** A logger may line up its signs, as in `+ 21.5`. */
const withSignJoined = (cell: string): string => cell.replace(/^([+−-]) +(?=\d+[.,]\d)/, '$1');

/** How many of a column's cells have a notation, and the first of them. */
interface Sighting {
  count: number;
  line: number;
  cell: string;
}

/** Is given every row of a table, and then decides on its decimal mark. */
export class DecimalSurvey {
  private readonly columns: Partial<Record<Notation, Sighting>>[] = [];

  add({ line, cells }: Row, isValue: (column: number) => boolean): void {
    cells.forEach((given, column) => {
      if (!isValue(column)) return;
      const trimmed = given.trim();
      const cell = splitUnits(trimmed)?.number ?? withSignJoined(trimmed);
      if (NUMERIC_WORD.test(cell)) return;
      const notation = NOTATION_LIST.find(({ pattern }) => pattern.test(cell))?.name;
      if (!notation) return;
      this.columns[column] ??= {};
      const sightings = this.columns[column];
      sightings[notation] ??= { count: 0, line, cell };
      sightings[notation].count++;
    });
  }

  /** Whether a column has more words than numbers with a mark. In such a column, `1,2` is words too. */
  isText(column: number): boolean {
    const { text, ...numeric } = this.columns[column] ?? {};
    const numbers = Object.values(numeric).reduce((sum, { count }) => sum + count, 0);
    return (text?.count ?? 0) > numbers;
  }

  /** Throws `Unreadable` if the cells contradict each other, or leave the mark in doubt. */
  decide(separator: string | undefined): DecimalMark {
    if (!this.firstSeen(...WITH_COMMAS)) return '.';
    const forComma = this.firstSeen('comma', 'pointsGroup', 'spacedComma');
    const forPoint = this.firstSeen('point', 'commasGroup');
    if (forComma && forPoint) {
      throw askForMark(forComma, `has a decimal comma, but ${quote(forPoint.cell)} on line ${forPoint.line} a point`);
    }
    if (forPoint) return '.';
    // Where points are known to group thousands, `1.234` leaves no doubt.
    if (this.firstSeen('pointsGroup')) return ',';
    // Semicolons between the cells are themselves a sign of decimal commas.
    const commasAreDecimal = forComma !== undefined || separator === ';';
    const doubtful = this.firstSeen('eitherPoint') ?? (commasAreDecimal ? undefined : this.firstSeen('eitherComma'));
    if (doubtful) throw askForMark(doubtful, 'could have decimals or thousands');
    return ',';
  }

  /** The earliest cell that has any of the notations, in the columns that are not text. */
  private firstSeen(...notations: Notation[]): Sighting | undefined {
    const found = this.columns.flatMap((sightings, column) =>
      this.isText(column) ? [] : notations.flatMap((notation) => sightings[notation] ?? []),
    );
    return found.sort((a, b) => a.line - b.line)[0];
  }
}

function askForMark({ line, cell }: Sighting, doubt: string): Unreadable {
  return new Unreadable(`${quote(cell)} ${doubt}`, line, [
    { options: { decimal: '.' }, meaning: 'a point marks the decimals' },
    { options: { decimal: ',' }, meaning: 'a comma marks the decimals' },
  ]);
}

/** For each decimal mark, the characters that are dropped from a number whose thousands are grouped. */
const GROUPING = { '.': /[^\d.+−-]/g, ',': /[^\d,+−-]/g };
/** For each decimal mark, a number whose thousands are grouped. */
const GROUPED = {
  '.': /^[+−-]?[1-9]\d{0,2}(?:[, \u00a0\u202f']\d{3})+(?:\.\d+)?$/,
  ',': /^[+−-]?[1-9]\d{0,2}(?:[. \u00a0\u202f']\d{3})+(?:,\d+)?$/,
};

/**
 * Rewrites a number as a program would write it: without grouping, with a decimal point and an ASCII minus, and with
 * `e` for the `D` of Fortran's exponents. Any other cell is returned as it is.
 */
export function plainNumber(cell: string, mark: DecimalMark): string {
  const text = withSignJoined(cell.trim());
  const ungrouped = GROUPED[mark].test(text) ? text.replace(GROUPING[mark], '') : text;
  const plain = ungrouped
    .replace('−', '-')
    .replace(mark, '.')
    .replace(/(?<=\.\d*)[dD](?=[+-]\d+$)/, 'e');
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? plain : cell;
}
