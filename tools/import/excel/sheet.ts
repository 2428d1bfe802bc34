/**
 * Turns a sheet into a grid. Its XML is slow to parse, and tells of merged cells only at its end, so it is parsed once
 * into a scratch file, from which each pass then reads.
 */

import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { formatCount } from '../../../lib/core/units.ts';
import type { ReadOptions } from '../sink.ts';
import type { Source } from '../source.ts';
import { parseStamp } from '../table/dates.ts';
import type { Row } from '../table/rows.ts';
import type { Member } from '../zip.ts';
import { lettersOf, type Merge, SheetParser, type SparseRow, type Value } from './cells.ts';
import { MergeFiller } from './merges.ts';
import { SwappedDates } from './swapped-dates.ts';
import type { Workbook } from './workbook.ts';
import { parseInSteps } from './xml.ts';

export interface SheetContent {
  /** Yields the rows that have a value, all of one width. It may be called any number of times. */
  rows: () => AsyncIterable<Row[]>;
  /** Sentences that tell the user where the cells are, and which were left out. */
  remarks: string[];
  /** The sentence about formulas that have no result, if there are any. It is among the remarks too. */
  uncalculated: string | undefined;
  counts: RowCounts;
}

/** What the first rows of a sheet look like. */
export interface RowCounts {
  all: number;
  /** Those with a date in them. */
  dated: number;
  /** Those in which at least two cells are numbers, dates or times. */
  numeric: number;
}

/** How the scratch file's rows become those of a grid. */
interface Arrangement {
  merges: Merge[];
  placeOf: Map<number, number>;
  width: number;
  zerosAreResults: boolean;
  decimal: ReadOptions['decimal'];
}

const ROWS_COUNTED = 1000;
const CELLS_IN_BATCH = 2 ** 14;
const PIECE_CHARACTERS = 2 ** 16;

/** Reads a sheet to its end, or throws `Unreadable`. What it returns needs neither the workbook nor its zip file. */
export async function readSheet(
  part: Member,
  workbook: Workbook,
  source: Source,
  options: ReadOptions,
): Promise<SheetContent> {
  const parser = new SheetParser(workbook);
  const swappedDates = new SwappedDates();
  const usedColumns = new Set<number>();
  const counts = { all: 0, dated: 0, numeric: 0 };
  async function* pieces(): AsyncGenerator<string> {
    let piece = '';
    for await (const parsed of parseInSteps(part, parser)) {
      source.limit.count(`the shared strings in ${source.label}/${part.name}`, parsed.sharedCharacters);
      for (const row of parsed.takeRows()) {
        swappedDates.check(row);
        for (const column of row.columns) usedColumns.add(column);
        if (counts.all < ROWS_COUNTED) countRow(row, counts);
        piece += `${JSON.stringify(row)}\n`;
        if (piece.length < PIECE_CHARACTERS) continue;
        yield piece;
        piece = '';
      }
    }
    yield piece;
  }
  const path = await source.keep(pieces());

  const columns = [...usedColumns].sort((a, b) => a - b);
  // A program that cannot calculate, such as XlsxWriter, saves 0 for every result, and asks Excel to calculate.
  const zerosAreResults = parser.hasOtherResults || !workbook.asksForCalculation;
  const arrangement = { merges: parser.merges, ...placesOf(columns), zerosAreResults, decimal: options.decimal };
  const uncalculated = describeUncalculated(parser, zerosAreResults);
  const remarks = [describeStart(columns), describeErrors(parser), uncalculated].filter((text) => text !== undefined);
  const onRead = (share: number): void => source.onRead(share * part.packedSize);
  return { rows: () => rowsIn(linesOf(path, onRead), arrangement), remarks, uncalculated, counts };
}

function countRow({ values }: SparseRow, counts: RowCounts): void {
  const isNumeric = (value: unknown): boolean => typeof value !== 'string' || /^\s*[+-]?\d/.test(value);
  counts.all++;
  if (values.some((value) => typeof value === 'string' && parseStamp(value))) counts.dated++;
  if (values.filter(isNumeric).length >= 2) counts.numeric++;
}

/** Empty columns before the first are dropped, and a run of them between two others becomes one. */
function placesOf(columns: number[]): Pick<Arrangement, 'placeOf' | 'width'> {
  const placeOf = new Map<number, number>();
  let width = 0;
  for (const [nth, column] of columns.entries()) {
    const followsGap = nth > 0 && column > columns[nth - 1] + 1;
    if (followsGap) width++;
    placeOf.set(column, width++);
  }
  return { placeOf, width };
}

async function* rowsIn(batches: AsyncIterable<string[]>, arrangement: Arrangement): AsyncGenerator<Row[]> {
  const { merges, placeOf, width, zerosAreResults, decimal } = arrangement;
  const filler = new MergeFiller(merges, placeOf);
  const rowOf = (text: string): Row => {
    const { line, columns, values } = JSON.parse(text) as SparseRow;
    const placed = Array<Value>(width).fill('');
    values.forEach((value, nth) => {
      const place = placeOf.get(columns[nth])!;
      if (typeof value !== 'object') placed[place] = value;
      else if (zerosAreResults) placed[place] = value.zero;
    });
    filler.fill(line, placed);
    return { line, cells: placed.map((value) => cellText(value, decimal)) };
  };
  const rowsInBatch = Math.ceil(CELLS_IN_BATCH / width);
  for await (const lines of batches) {
    for (let at = 0; at < lines.length; at += rowsInBatch) yield lines.slice(at, at + rowsInBatch).map(rowOf);
  }
}

/** `onRead` is told what share of the file each batch is. */
async function* linesOf(path: string, onRead: (share: number) => void): AsyncGenerator<string[]> {
  const { size } = await stat(path);
  let rest = '';
  for await (const piece of createReadStream(path, 'utf8') as AsyncIterable<string>) {
    onRead(piece.length / size);
    const lines = (rest + piece).split('\n');
    rest = lines.pop()!;
    yield lines;
  }
}

/** Numbers that were typed as text may have decimal commas. A true number is written so that it never seems grouped. */
function cellText(value: Value, decimal: ReadOptions['decimal']): string {
  if (typeof value === 'string') return value;
  const text = String(value);
  if (decimal === ',') return text.replace('.', ',');
  const seemsGrouped = text.at(-4) === '.' && /^-?[1-9]\d{0,2}\.\d{3}$/.test(text);
  return seemsGrouped ? `${text}0` : text;
}

function describeStart([first]: number[]): string | undefined {
  return first > 0 ? `Its columns are counted from ${lettersOf(first)}, the first that is not empty` : undefined;
}

function describeErrors({ errors }: SheetParser): string | undefined {
  if (errors.count === 0) return undefined;
  return `Left out ${formatCount(errors.count, 'cell')} with an error, such as ${errors.first}`;
}

function describeUncalculated(parser: SheetParser, zerosAreResults: boolean): string | undefined {
  const tallies = [parser.formulasWithoutResult, ...(zerosAreResults ? [] : [parser.formulasOfZero])];
  const count = tallies.reduce((sum, tally) => sum + tally.count, 0);
  if (count === 0) return undefined;
  const { first } = tallies.find((tally) => tally.count > 0)!;
  return `Left out ${formatCount(count, 'formula')} with no saved result, such as that in ${first}; to have them, open the workbook in a spreadsheet, recalculate it and save it`;
}
