import { blanks, type Samples } from '../samples/samples.ts';
import { isNumeric, isSteady, isText, kindOf, statusOf, valueTsKindOf } from '../samples/shape.ts';
import {
  type Column,
  type Draft,
  type Effort,
  isWorthCompressing,
  plainColumn,
  type Planes,
  planesOf,
  type Scratch,
  smallestColumn,
} from './encodings/column.ts';
import { decodeNumbers, draftNumbers } from './encodings/numbers.ts';
import { Encoding, type NumbersRecipe } from './encodings/recipes.ts';
import { decodeTable, type Table } from './encodings/table.ts';
import { decodeTexts, draftTexts, type TextsRecipe } from './encodings/texts.ts';

export const BLOCK_ROWS = 8192;

/** Up to BLOCK_ROWS consecutive samples, which decode on their own. */
export type Block = [
  count: number,
  first: number,
  last: number,
  /** Bit n is set if a sample has status code n. */
  statuses: number,
  /** The least and greatest numeric value, NaN apart; null if there is none. */
  min: number | null,
  max: number | null,
  time: Column<NumbersRecipe>,
  shape: Column<NumbersRecipe>,
  // Each of the next three holds only the rows whose shape calls for it.
  value: Column<NumbersRecipe> | null,
  valueTs: Column<NumbersRecipe> | null,
  text: Column<TextsRecipe> | null,
  rest: Column<TextsRecipe> | null,
  /** Not stored: what its frame has for it to index. */
  tables?: Tables,
];

export interface Tables<T = Table> {
  clock?: T;
  dictionary?: T;
}

/** `values` leaves out `value_ts` and the other fields, which no plot or statistic needs. */
export type Columns = 'all' | 'values';

type Wanted = (shape: number) => boolean;
const hasNumber: Wanted = (shape) => isNumeric(kindOf(shape));
const hasText: Wanted = (shape) => isText(kindOf(shape));
const hasValueTs: Wanted = (shape) => valueTsKindOf(shape) !== 0;

export async function encodeBlock(samples: Samples, effort: Effort): Promise<Block> {
  const { time, shape, length } = samples;
  const shapes = isSteady(shape) ? shape.subarray(0, 1) : shape;
  const values = valuesOf(samples);
  const stampRows = rowsOf(shapes, hasValueTs);
  const stamps = samples.valueTs && gather(samples.valueTs, stampRows);
  const texts = samples.text?.filter((_, row) => hasText(shape[row]));
  const drafts: (Draft[] | undefined)[] = [
    draftNumbers(time, effort),
    draftNumbers(new Float64Array(shapes), effort),
    values.length ? draftNumbers(values, effort) : undefined,
    stamps?.length ? draftNumbers(stamps, effort, gather(time, stampRows)) : undefined,
    texts?.length ? [draftTexts(texts)] : undefined,
    samples.rest?.some(Boolean) ? [draftTexts(samples.rest)] : undefined,
  ];
  const columns = drafts.map((rivals) => (rivals ? plainColumn(rivals[0]) : null));
  if (drafts.some((rivals) => rivals && isWorthCompressing(rivals[0], effort))) {
    await Promise.all(
      drafts.map(async (rivals, i) => {
        if (rivals && isWorthCompressing(rivals[0], effort)) columns[i] = await smallestColumn(rivals, effort);
      }),
    );
  }

  return [
    length,
    time[0],
    time[length - 1],
    statusesOf(shapes),
    ...extremes(values),
    ...(columns as [Column, Column, Column, Column, Column, Column]),
  ] as Block;
}

/** Bit n is set if one of the shapes has status code n. */
export function statusesOf(shapes: Uint8Array): number {
  let statuses = 0;
  for (let row = 0; row < shapes.length; row++) statuses |= 1 << statusOf(shapes[row]);
  return statuses;
}

/** The numbers in the `value` column of some samples' block. */
export function valuesOf({ value, shape }: Samples): Float64Array {
  return gather(value, rowsOf(shape, hasNumber));
}

/** The least and greatest of some numbers, NaN apart. */
export function extremes(values: Float64Array): [number, number] | [null, null] {
  let min = Infinity;
  let max = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (values[i] < min) min = values[i];
    if (values[i] > max) max = values[i];
  }
  return min <= max ? [min, max] : [null, null];
}

/** The rows that a column holds: `true` for all of them, as is usual. */
type Rows = true | number[];

function rowsOf(shapes: Uint8Array, wanted: Wanted): Rows {
  if (isSteady(shapes)) return wanted(shapes[0]) || [];
  const rows: number[] = [];
  for (let row = 0; row < shapes.length; row++) if (wanted(shapes[row])) rows.push(row);
  return rows.length === shapes.length || rows;
}

function gather(column: Float64Array, rows: Rows): Float64Array {
  return rows === true ? column : Float64Array.from(rows, (row) => column[row]);
}

function scatter<T, Whole extends { [row: number]: T }>(
  part: Whole & ArrayLike<T>,
  rows: Rows,
  empty: () => Whole,
): Whole {
  if (rows === true) return part;
  const whole = empty();
  rows.forEach((row, i) => (whole[row] = part[i]));
  return whole;
}

/** The columns that are to be read, in the order that `decodeColumns` takes their planes. */
function columnsOf([, , , , , , time, shape, value, stamps, text, rest]: Block, wanted: Columns): Column[] {
  return (wanted === 'all' ? [time, shape, value, stamps, text, rest] : [time, shape, value, text]).filter(
    (column) => !!column,
  );
}

/** One zstd call serves all the blocks, and each is then decoded as it is reached. With `scratch`, it lasts only until the next. */
export async function decodeBlocks(blocks: Block[], wanted: Columns, scratch?: Scratch): Promise<Iterable<Samples>> {
  const planes = (
    await planesOf(
      blocks.flatMap((block) => columnsOf(block, wanted)),
      scratch,
    )
  ).reverse();
  const tables: Tables<Float64Array>[] = [];
  for (const { 12: { clock, dictionary } = {} } of blocks)
    tables.push({
      clock: clock && (await decodeTable(clock)),
      dictionary: dictionary && (await decodeTable(dictionary)),
    });
  return (function* () {
    for (const [i, block] of blocks.entries()) {
      scratch?.reset();
      const own = planes.slice(-columnsOf(block, wanted).length);
      const samples = decodeColumns(block, wanted, planes, tables[i]);
      for (const column of own) column.checkUsedUp();
      yield samples;
    }
  })();
}

function decodeColumns(block: Block, wanted: Columns, planes: Planes[], tables: Tables<Float64Array>): Samples {
  const [length, , , , , , timeColumn, shapeColumn, valueColumn, stampColumn, textColumn, restColumn] = block;
  const [stamps, others] = wanted === 'all' ? [stampColumn, restColumn] : [null, null];
  const zeros = (): Float64Array => new Float64Array(length);
  const countOf = (rows: Rows): number => (rows === true ? length : rows.length);

  const time = decodeNumbers(timeColumn[0], planes.pop()!, length, { table: tables.clock });
  const [shapeRecipe] = shapeColumn;
  const shapePlanes = planes.pop()!;
  const shape =
    shapeRecipe[0] === Encoding.Constant
      ? new Uint8Array(length).fill(shapeRecipe[1])
      : new Uint8Array(decodeNumbers(shapeRecipe, shapePlanes, length));
  const shapes = shapeRecipe[0] === Encoding.Constant ? shape.subarray(0, 1) : shape;
  const numbers = (recipe: NumbersRecipe, rows: Rows, times?: Float64Array): Float64Array =>
    scatter(
      decodeNumbers(recipe, planes.pop()!, countOf(rows), {
        times: times && gather(times, rows),
        table: tables.dictionary,
      }),
      rows,
      zeros,
    );
  const texts = (recipe: TextsRecipe, rows: Rows): string[] =>
    scatter(decodeTexts(recipe, planes.pop()!, countOf(rows)), rows, () => blanks(length));
  return {
    length,
    time,
    shape,
    value: valueColumn ? numbers(valueColumn[0], rowsOf(shapes, hasNumber)) : zeros(),
    valueTs: stamps ? numbers(stamps[0], rowsOf(shapes, hasValueTs), time) : undefined,
    text: textColumn ? texts(textColumn[0], rowsOf(shapes, hasText)) : undefined,
    rest: others ? texts(others[0], true) : undefined,
  };
}
