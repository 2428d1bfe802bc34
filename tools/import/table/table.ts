import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { type Reading, type ReadOptions, type Sink, Unreadable } from '../sink.ts';
import type { Text } from '../text.ts';
import { DecimalSurvey } from './decimals.ts';
import { columnNamed, findLayout, isHeader, type Layout } from './layout.ts';
import { longColumns, longReader, type Meaning, wideReader } from './readers.ts';
import { TableClock } from './row-times.ts';
import { cutRest, type Row, rowsOf, SPACES } from './rows.ts';
import { StationSurvey } from './stations.ts';
import { columnsOf } from './titles.ts';

const START_LENGTH = 1024 * 1024;
const SEPARATOR_NAMES: Record<string, string> = { ',': 'commas', ';': 'semicolons', '\t': 'tabs', [SPACES]: 'spaces' };

async function layoutOf(text: Text, options: ReadOptions): Promise<Layout> {
  let start = '';
  for await (const piece of text.pieces())
    if ((start += piece).length > START_LENGTH) return findLayout(start, false, options);
  return findLayout(start, true, options);
}

/** Works out how to read a table. Where its first lines leave a doubt, it goes through all of it first. */
export async function understandTable(text: Text, options: ReadOptions): Promise<Reading> {
  const layout = await layoutOf(text, options);
  const { separator, titles, timeColumns, header, rows: first } = layout;
  const long = longColumns(titles);
  const eachRow = async (visit: (row: Row) => void, between?: () => Promise<void>, leading?: number): Promise<void> => {
    for await (const rows of rowsOf(text.pieces(), separator, leading)) {
      for (const row of rows) {
        // A sensor's name may start as a comment does.
        const isSample =
          row.comment !== undefined &&
          long?.name === 0 &&
          /^[#%]\S/.test(row.comment + row.text) &&
          row.cells.length === titles.length;
        if (isSample) row.cells[0] = row.comment + row.cells[0];
        if (row.line >= first[0].line && (row.comment === undefined || isSample)) visit(row);
      }
      await between?.();
    }
  };

  const ignored = new Set([...titles.keys()].filter((column) => isIgnored(column, layout, options)));
  const named =
    options.station === undefined || options.station === 'none'
      ? undefined
      : columnNamed(titles, options.station, '--station');
  const mayBeValue = (column: number): boolean =>
    !timeColumns.includes(column) && !ignored.has(column) && column !== named;
  const [clock, decimals] = [new TableClock(layout, options), new DecimalSurvey()];
  const stations = new StationSurvey(layout, (column) => mayBeValue(column) && !long && options.station === undefined);
  const mayHaveCommas = separator !== ',' || text.hasQuotes;
  let width = titles.length;
  if (clock.needsSurvey || stations.needed || mayHaveCommas || width === 0) {
    await eachRow((row) => {
      clock.survey(row);
      stations.add(row, clock.stampOf(row.cells));
      if (mayHaveCommas) decimals.add(row, (column) => mayBeValue(column) && column !== long?.name);
      if (titles.length === 0) width = Math.max(width, row.cells.length);
    });
    clock.settle();
  }
  if (clock.needsRehearsal) await eachRow((row) => void orRefusal(() => clock.timeOf(row)));

  const station = named ?? stations.decide();
  const decimal = options.decimal ?? decimals.decide(separator);
  const isValue = (column: number): boolean => mayBeValue(column) && column !== station;
  const { columns, renamed } = columnsOf(layout, width, isValue);
  const markOf = (column: number): '.' | ',' | undefined => (decimals.isText(column) ? undefined : decimal);
  const meaning: Meaning = {
    columns,
    isValue,
    markOf,
    station,
    prefix: options.prefix,
    missing: options.missing ?? [],
  };
  const roleOf = (column: number): string => {
    if (!isValue(column))
      return timeColumns.includes(column) ? '(time)' : column === station ? '(station)' : '(left out)';
    if (long) return column === long.name ? '(name)' : column === long.value ? '(value)' : '(field)';
    return options.prefix + (station === undefined ? '' : 'STATION_') + columns[column].name;
  };
  const from = columns.findIndex((_, column) => isValue(column));
  const isNumeric =
    !long &&
    station === undefined &&
    !options.missing &&
    separator !== SPACES &&
    separator !== decimal &&
    from > 0 &&
    columns.every((_, column) => column < from || (isValue(column) && markOf(column)));
  const numeric = isNumeric ? { from, separator, decimal } : undefined;
  const checkWidth = widthCheck(layout, width, options);

  return {
    understood: [
      `A ${long ? 'long' : 'wide'} table with ${SEPARATOR_NAMES[separator] ?? `"${separator}"`}${decimal === ',' ? ' and decimal commas' : ''}, ${header ? `headed on line ${header.line}` : 'without a header'}`,
      ...clock.describe(first),
      ...(station === undefined
        ? []
        : [`The column "${titles[station] ?? station + 1}" names the station; --station names another, or none`]),
      ...(station === undefined && !long && stations.repeats > 0
        ? ['Some rows have the same time, and all are kept; if a column names their station, give --station']
        : []),
      ...(long ? [] : renamed),
    ],
    columns: columns.map(({ title, attributes }, column) => ({
      title,
      becomes: roleOf(column),
      units: isValue(column) ? attributes.units : undefined,
    })),
    serial: columns.find(({ attributes }) => attributes.serial)?.attributes.serial,
    async read(sink: Sink) {
      const reader = long ? longReader(meaning, long, sink) : wideReader(meaning, sink, numeric);
      const heading = new Set([header, ...layout.above, ...layout.below].map((row) => row?.cells.join()));
      const readRow = (row: Row): void => {
        if (row.uncut !== undefined && reader.readNumbers!(row.text!, row.uncut, () => clock.timeOf(row))) return;
        cutRest(row, separator);
        const fault = checkWidth(row) ?? orRefusal(() => reader.read(row.cells, clock.timeOf(row)));
        if (!fault || heading.has(row.cells.join())) return;
        if (
          header &&
          isHeader(row, options) &&
          row.cells.filter(Boolean).length * 2 > width &&
          row.cells.every((cell) => !/^[\d-]/.test(cell))
        )
          throw new Unreadable('here another table begins, with other columns; split the file', row.line);
        sink.skip(row.line, fault);
      };
      clock.rewind();
      await eachRow(readRow, () => sink.drain(), numeric?.from);
      reader.finish?.();
    },
  };
}

function orRefusal(work: () => unknown): Refusal | undefined {
  try {
    return void work();
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}

/** A column that `--columns` leaves blank, or one without a name that numbers the rows. */
function isIgnored(column: number, { titles, rows }: Layout, options: ReadOptions): boolean {
  if (options.columns) return ['', '-'].includes(titles[column]);
  const numbers = rows
    .map(({ cells }) => (/^\d+$/.test(cells[0].trim()) ? Number(cells[0]) : NaN))
    .filter((number) => number >= 0);
  return (
    column === 0 &&
    ['', '#'].includes(titles[0]) &&
    numbers.length > 0 &&
    numbers.every((number, i) => i === 0 || number > numbers[i - 1])
  );
}

/** A short row was probably cut off, perhaps within a number, unless short rows are the file's habit. Among spaces, its cells may have shifted. */
function widthCheck(
  { rows, header, titles, separator }: Layout,
  width: number,
  options: ReadOptions,
): (row: Row) => { reason: string; message: string } | undefined {
  const least = titles.findLastIndex((title) => title !== '') + 1;
  const short = rows.filter(({ cells }) => cells.length < least).length;
  const isRagged = !header || (separator !== SPACES && short >= 2 && short * 5 >= rows.length);
  return ({ cells }) => {
    if (
      cells.length === width ||
      (cells.length < width
        ? isRagged || cells.length >= least
        : cells.slice(width).every((cell) => cell.trim() === ''))
    )
      return undefined;
    return {
      reason: 'wrong_cell_count',
      message: `the line has ${formatCount(cells.length, 'cell')}, and ${options.columns ? '--columns' : 'the header'} ${width}`,
    };
  };
}
