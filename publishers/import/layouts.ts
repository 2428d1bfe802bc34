import { DocumentReader } from '../../core/document.ts';
import { quote } from '../../core/errors.ts';
import { JsonCursor } from '../../core/json/cursor.ts';
import { floatText } from '../../core/json/numbers.ts';
import { storableName } from '../../core/names.ts';
import { Refusal } from '../../core/rejects.ts';
import { valueText } from '../../core/render.ts';
import type { Sample } from '../../core/samples.ts';
import { DECIMAL, parseRfc3339 } from '../../core/time.ts';
import { readCell } from './cells.ts';
import type { ReadOptions, Sink } from './sink.ts';
import { Unreadable } from './source.ts';
import { TimeReader, unitInName } from './times.ts';

/** Takes the cells of one row, or throws a Refusal. */
export type RowReader = (cells: string[]) => void;

const TIME_COLUMN =
  /^(?:(?:unix|utc|sample)[ _]?)?(?:time(?:stamp)?|date(?:time)?|epoch)(?:[^a-z]+(?:s|ms|us|[µμ]s|ns|utc|unix)[)\]]?)?$/i;

const blankSample = (): Sample => ({ time: 0, shape: 0, value: 0, valueTs: 0, text: '', rest: '' });

/** Tells from a table's header whether it is long (name, time, value) or wide (a time, then a sensor a column). */
export function rowReaderFor(header: string[], sink: Sink, options: ReadOptions): RowReader {
  const columns = header.map((title) => title.trim());
  if (columns.length < 2) {
    throw new Unreadable(
      `the header ${quote(columns[0])} has one column; expected commas between a time and the sensors, or name,time,value`,
      1,
    );
  }
  if (columns.slice(0, 2).some((title) => parseRfc3339(title) !== undefined || (DECIMAL.test(title) && +title > 1e6))) {
    throw new Unreadable('the file starts with data; its first line must name the columns', 1);
  }
  const find = (title: RegExp): number => columns.findIndex((column) => title.test(column));
  const [name, time, value] = [find(/^(name|sensor)$/i), find(TIME_COLUMN), find(/^value$/i)];
  if (time === -1 && !/^$|^t$|time|epoch|unix/i.test(columns[0])) {
    throw new Unreadable(`no column is called time; the columns start with ${quote(columns.slice(0, 4).join())}`, 1);
  }
  const times = new TimeReader(options.timeUnit ?? unitInName(columns[Math.max(time, 0)]));
  if (name >= 0 && time >= 0 && value >= 0)
    return longReader(columns, { name, time, value }, times, sink, options.prefix);
  return wideReader(columns, Math.max(time, 0), times, sink, options.prefix);
}

function checkDistinct(columns: string[], names: (string | undefined)[]): void {
  const seen = new Map<string, number>();
  names.forEach((name, column) => {
    if (name === undefined) return;
    const twin = seen.get(name);
    seen.set(name, column);
    if (twin === undefined) return;
    const both = `columns ${twin + 1} (${quote(columns[twin])}) and ${column + 1} (${quote(columns[column])})`;
    throw new Unreadable(`${both} would both be ${name}; rename one`, 1);
  });
}

/** An empty cell is no sample. */
function wideReader(columns: string[], timeColumn: number, times: TimeReader, sink: Sink, prefix: string): RowReader {
  const names = columns.map((title, column) =>
    column === timeColumn ? undefined : storableName(prefix + (title || `column_${column + 1}`)),
  );
  checkDistinct(columns, names);
  const sample = blankSample();
  return (cells) => {
    sample.time = times.fromCell(cells[timeColumn]);
    for (let column = 0; column < cells.length; column++) {
      if (column === timeColumn || cells[column] === '') continue;
      readCell(cells[column], sample);
      sink.add(names[column]!, sample);
    }
  };
}

/** An empty value is the empty string. Other columns, such as `status`, become fields where they are not empty. */
function longReader(
  columns: string[],
  at: Record<'name' | 'time' | 'value', number>,
  times: TimeReader,
  sink: Sink,
  prefix: string,
): RowReader {
  const roles = new Map(Object.entries(at).map(([role, column]) => [column, role]));
  const keys = columns.map(
    (title, column) => roles.get(column) ?? (/^(status|value_ts)$/i.test(title) ? title.toLowerCase() : title),
  );
  checkDistinct(columns, keys);
  const others = keys.flatMap((key, column) => (roles.has(column) ? [] : [{ key: JSON.stringify(key), column }]));
  const sample = blankSample();
  const reader = new DocumentReader();
  const json = (cell: string): string => {
    readCell(cell, sample);
    return valueText(sample)!;
  };
  return (cells) => {
    if (cells[at.name].trim() === '') throw new Refusal('missing_name', 'the name is empty');
    const name = storableName(prefix + cells[at.name].trim());
    sample.time = times.fromCell(cells[at.time]);
    const fields = others
      .filter(({ column }) => cells[column] !== '')
      .map(({ key, column }) => `,${key}:${json(cells[column])}`);
    readCell(cells[at.value], sample);
    if (fields.length === 0) return sink.add(name, sample);
    const document = `{"name":"","time":${floatText(sample.time)},"value":${valueText(sample)}${fields.join('')}}`;
    sink.add(name, reader.read(new JsonCursor(Buffer.from(document))));
  };
}
