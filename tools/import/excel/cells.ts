/** Reads the XML of one sheet into rows of values. */

import { quote } from '../../../lib/core/errors.ts';
import { DECIMAL } from '../../../lib/core/time/time.ts';
import { formatBytes, formatCount } from '../../../lib/core/units.ts';
import { Unreadable } from '../sink.ts';
import { dateText, roundedIsoText } from './dates.ts';
import type { Workbook } from './workbook.ts';
import { type Attributes, damagedWorkbook, StringGatherer, unescaped, type XmlListener } from './xml.ts';

/** Dates, booleans and integers beyond a double are text. */
export type Value = number | string;

/** A formula's result of 0. Only the sheet's end shows whether it was calculated, or stands in for a result. */
export interface DoubtfulZero {
  zero: Value;
}

/** The cells of a row that have a value. */
export interface SparseRow {
  /** The sheet's number for the row, from 1. */
  line: number;
  /** The place of each value, where column A is 0. */
  columns: number[];
  values: (Value | DoubtfulZero)[];
}

/** Cells that are shown as one. The last row and column are part of it. */
export interface Merge {
  top: number;
  bottom: number;
  left: number;
  right: number;
}

/** Counts the cells of one kind, and names the first. */
export class Tally {
  count = 0;
  first = '';

  add(describe: () => string): void {
    if (this.count++ === 0) this.first = describe();
  }
}

/** Column XFD is the last that a sheet has. */
const MOST_COLUMNS = 16_384;
const MOST_MERGES = 1_000_000;
const LONGEST_ROW = 16 * 2 ** 20;
const LETTER_A = 65;
const LETTERS = 26;

/** Listens to a sheet's XML. Its rows are taken as they come, and the rest is known at its end. */
export class SheetParser implements XmlListener {
  readonly merges: Merge[] = [];
  readonly errors = new Tally();
  readonly formulasWithoutResult = new Tally();
  readonly formulasOfZero = new Tally();
  hasOtherResults = false;
  /** The characters that shared strings have put into cells. One string may be used millions of times. */
  sharedCharacters = 0;

  private rows: SparseRow[] = [];
  private row: SparseRow = { line: 0, columns: [], values: [] };
  private rowCharacters = 0;
  private column = -1;
  /** The attributes of the cell that is open, if one is. */
  private cell: Attributes | undefined;
  private isFormula = false;
  private isInValue = false;
  private stored: string | undefined;
  private readonly inlineString = new StringGatherer();

  constructor(private readonly workbook: Workbook) {}

  /** Returns the rows that have ended since the last call, except those without a value. */
  takeRows(): SparseRow[] {
    const { rows } = this;
    this.rows = [];
    return rows;
  }

  open(name: string, attributes: Attributes): void {
    if (this.cell) {
      this.isInValue = name === 'v';
      if (this.isInValue) this.stored = '';
      else if (name === 'f') this.isFormula = true;
      else this.inlineString.open(name);
    } else if (name === 'c') {
      this.beginCell(attributes);
    } else if (name === 'row') {
      this.beginRow(attributes);
    } else if (name === 'mergeCell') {
      this.addMerge(attributes.ref ?? '');
    }
  }

  text(text: string): void {
    if (this.isInValue) this.stored += text;
    else this.inlineString.text(text);
  }

  close(name: string): void {
    this.isInValue = false;
    this.inlineString.close(name);
    if (name === 'c' && this.cell) this.endCell(this.cell);
    else if (name === 'row') this.endRow();
  }

  private beginRow({ r: number }: Attributes): void {
    const line = number === undefined ? this.row.line + 1 : Number(number);
    if (!Number.isSafeInteger(line)) throw damagedWorkbook(`${quote(number!)} is not the number of a row`);
    this.row = { line, columns: [], values: [] };
    this.rowCharacters = 0;
    this.column = -1;
  }

  private endRow(): void {
    if (this.row.values.length > 0) this.rows.push(this.row);
    this.row = { line: this.row.line, columns: [], values: [] };
  }

  private beginCell(attributes: Attributes): void {
    this.column = attributes.r === undefined ? this.column + 1 : columnOf(attributes.r);
    const isInSheet = this.column >= 0 && this.column < MOST_COLUMNS && this.row.values.length < MOST_COLUMNS;
    if (!isInSheet) throw damagedWorkbook(`row ${this.row.line} has a cell outside the sheet`);
    this.cell = attributes;
    this.isFormula = false;
    this.stored = undefined;
  }

  private endCell(cell: Attributes): void {
    this.cell = undefined;
    const value = this.isFormula ? this.resultOf(cell) : this.valueOf(cell);
    if (typeof value === 'string') {
      if (value.trim() === '') return;
      this.rowCharacters += value.length;
      if (this.rowCharacters > LONGEST_ROW) {
        throw new Unreadable(`the row is over the limit of ${formatBytes(LONGEST_ROW)}; shorten it`, this.row.line);
      }
    }
    this.row.columns.push(this.column);
    this.row.values.push(value);
  }

  /** A formula's value is the result that was saved with it. */
  private resultOf(cell: Attributes): Value | DoubtfulZero {
    const { stored } = this;
    const hasResult = cell.t === 'inlineStr' || (cell.t === 'str' ? stored !== undefined : Boolean(stored));
    if (!hasResult) {
      this.formulasWithoutResult.add(() => this.place);
      return '';
    }
    const value = this.valueOf(cell);
    const isZero = stored === '0' && (cell.t ?? 'n') === 'n';
    if (!isZero) {
      this.hasOtherResults = true;
      return value;
    }
    this.formulasOfZero.add(() => this.place);
    return { zero: value };
  }

  private valueOf({ t: type = 'n', s: style = '0' }: Attributes): Value {
    if (type === 'inlineStr') return this.inlineString.take() || unescaped(this.stored ?? '');
    const { stored } = this;
    if (!stored) return '';
    if (type === 'n') return this.numberOf(stored.trim(), Number(style));
    if (type === 's') return this.sharedString(stored);
    if (type === 'b') return String(stored !== '0' && stored !== 'false');
    if (type === 'd') return roundedIsoText(stored);
    if (type !== 'e') return unescaped(stored);
    this.errors.add(() => `${stored.slice(0, 20)} in ${this.place}`);
    return '';
  }

  private numberOf(text: string, style: number): Value {
    const number = Number(text);
    if (!DECIMAL.test(text) || !Number.isFinite(number)) return text;
    const shown = this.workbook.styles[style] ?? 'number';
    const date = shown === 'number' ? undefined : dateText(number, shown, this.workbook.dateSystem);
    if (date !== undefined) return date;
    const losesDigits = !Number.isSafeInteger(number) && /^-?\d+$/.test(text);
    return losesDigits ? text : number;
  }

  private sharedString(index: string): string {
    const text = this.workbook.sharedStrings[Number(index)] as string | undefined;
    if (text === undefined) throw damagedWorkbook(`the text of cell ${this.place} is missing`);
    this.sharedCharacters += text.length;
    return text;
  }

  private addMerge(range: string): void {
    const [, first, top, last, bottom] = /^([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)$/.exec(range) ?? [];
    if (!first) return;
    if (this.merges.length === MOST_MERGES) {
      throw new Unreadable(`it has more than ${formatCount(MOST_MERGES)} merged cells; unmerge them`);
    }
    this.merges.push({ top: Number(top), bottom: Number(bottom), left: columnOf(first), right: columnOf(last) });
  }

  /** The name of the cell that is being read, such as `B7`. */
  private get place(): string {
    return lettersOf(this.column) + this.row.line;
  }
}

/** Reads the letters at the start of a cell's name. Column A is 0. */
function columnOf(name: string): number {
  let column = 0;
  for (let at = 0; name.charCodeAt(at) >= LETTER_A; at++) {
    column = column * LETTERS + name.charCodeAt(at) - LETTER_A + 1;
  }
  return column - 1;
}

export function lettersOf(column: number): string {
  const before = column < LETTERS ? '' : lettersOf(Math.floor(column / LETTERS) - 1);
  return before + String.fromCharCode(LETTER_A + (column % LETTERS));
}
