import { DocumentReader } from '../../../lib/core/documents/document.ts';
import { storableName } from '../../../lib/core/documents/names.ts';
import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { JsonCursor } from '../../../lib/core/json/cursor.ts';
import { floatText } from '../../../lib/core/json/numbers.ts';
import { valueText } from '../../../lib/core/samples/render.ts';
import type { Sample } from '../../../lib/core/samples/samples.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { type Sink, Unreadable } from '../sink.ts';
import { readCell } from './cells.ts';
import { NumberColumns } from './numbers.ts';
import { isNumber } from './time-columns.ts';
import type { Column } from './titles.ts';

/** Takes the cells of one row with its time, or throws a Refusal. */
export interface RowReader {
  read(cells: string[], time: number): void;
  /** The same for a row's text from `start` on, if that is all short numbers. Returns whether it took the row. */
  readNumbers?(text: string, start: number, timeOf: () => number): boolean;
  finish?(): void;
}

export interface Meaning {
  columns: Column[];
  isValue: (column: number) => boolean;
  /** The decimal mark; none for a column of words. */
  markOf: (column: number) => '.' | ',' | undefined;
  station: number | undefined;
  prefix: string;
  missing: string[];
}

const blankSample = (): Sample => ({ time: 0, shape: 0, value: 0, valueTs: 0, text: '', rest: '' });

/** Space around a string is part of it, unless the row has it after every separator, or around a number too. */
const isPadded = (cells: string[]): boolean =>
  cells.some((cell) => cell !== cell.trim() && isNumber(cell)) ||
  (cells.length > 2 && cells.every((cell, column) => column === 0 || cell.startsWith(' ')));

function stationOf(cells: string[], column: number | undefined): string | undefined {
  const station = column === undefined ? undefined : (cells[column]?.trim() ?? '');
  if (station === '') throw new Refusal('missing_name', 'the station is empty');
  return station;
}

/** A sensor a column. An empty cell is no sample. `numeric` says from which column on all may be numbers. */
export function wideReader(
  { columns, isValue, markOf, station, prefix, missing }: Meaning,
  sink: Sink,
  numeric?: { from: number; separator: string; decimal: string },
): RowReader {
  const places = [...columns.keys()].filter(isValue);
  const marks = columns.map((_, column) => markOf(column));
  const [numbers, texts] = [0, 1].map(() => new Uint32Array(columns.length));
  const [examples, absent, owners] = [[] as string[], new Set(missing), new Map<string, string>()];
  const stations = new Map<string | undefined, (string | undefined)[]>();
  const sample = blankSample();
  let left = 0;

  const begin = (column: number, own: string | undefined, time: number): string => {
    const { name: bare, attributes } = columns[column];
    const name = storableName(prefix + (own === undefined ? '' : `${own}_`) + bare);
    const owner = `${bare} of station ${own}`;
    if (owners.has(name)) throw new Unreadable(`${owners.get(name)} and ${owner} would both be ${name}; rename one`);
    owners.set(name, owner);
    const patch = JSON.stringify(attributes, Object.keys(attributes).sort());
    if (own !== undefined || patch !== '{}') sink.describe(name, own ?? null, patch === '{}' ? [] : [[time, patch]]);
    return name;
  };
  const quick = numeric && new NumberColumns(places.length, numeric.separator, numeric.decimal.charCodeAt(0));
  const handOver = (): void => {
    for (const [nth, samples] of quick?.take() ?? []) {
      sink.addAll(stations.get(undefined)![places[nth]]!, samples);
      numbers[places[nth]] += samples.length;
    }
  };
  return {
    readNumbers(text, start, timeOf) {
      // Each sensor's first sample goes the long way, which names and describes it.
      if (owners.size < places.length || !quick!.read(text, start)) return false;
      try {
        quick!.keep(timeOf());
      } catch (error) {
        if (error instanceof Refusal) return false;
        throw error;
      }
      if (quick!.full) handOver();
      return true;
    },
    read(cells, time) {
      const own = stationOf(cells, station);
      const names = stations.get(own) ?? stations.set(own, []).get(own)!;
      sample.time = time;
      for (const column of places) {
        const cell = cells[column];
        if (!cell) continue;
        readCell(cell, marks[column], sample);
        if (sample.shape === Kind.String || absent.size > 0) {
          const bare = cell.trim();
          if (
            absent.has(bare) ||
            (sample.shape === Kind.String && missing.length === 0 && /^(#?N\/?A|null)?$/i.test(bare))
          ) {
            left += Number(bare !== '');
            continue;
          }
          if (sample.shape === Kind.String)
            sample.text = examples[column] = JSON.stringify(cell === bare || isPadded(cells) ? bare : cell);
        }
        (sample.shape === Kind.String ? texts : numbers)[column]++;
        sink.add((names[column] ??= begin(column, own, time)), sample);
      }
    },
    finish() {
      handOver();
      if (left > 0)
        sink.note(
          `Left out ${formatCount(left, 'cell')} of ${missing.join(', ') || 'NA or null'}; --missing says which stand for no value`,
        );
      for (const column of places.filter((place) => texts[place] > 0 && numbers[place] > 0))
        sink.note(
          `${columns[column].name} has numbers, but also text in ${formatCount(texts[column], 'cell')}, such as ${examples[column].slice(0, 40)}`,
        );
    },
  };
}

/** The columns of a table that has a sample a row. */
export function longColumns(titles: string[]): { name: number; value: number } | undefined {
  const find = (title: RegExp): number => titles.findIndex((one) => title.test(one));
  const [name, value] = [
    find(/^(name|sensor([ _]?(name|id))?|variable|parameter|channel|metric|tag)$/i),
    find(/^(value|reading)$/i),
  ];
  return name >= 0 && value >= 0 ? { name, value } : undefined;
}

/** An empty value is the empty string. Other columns, such as `status`, become fields where they are not empty. */
export function longReader(
  { columns, isValue, markOf, station, prefix }: Meaning,
  at: { name: number; value: number },
  sink: Sink,
): RowReader {
  const others = columns.flatMap(({ title, name }, column) => {
    const key = /^(status|value_ts)$/i.test(title) ? title.toLowerCase() : title || name;
    return isValue(column) && column !== at.name && column !== at.value ? { key, column } : [];
  });
  const keys = ['name', 'time', 'value', ...others.map(({ key }) => key)];
  const twin = keys.find((key, i) => keys.indexOf(key) < i);
  if (twin) throw new Unreadable(`two columns would both be the field ${twin}; rename one`);
  const [sample, reader] = [blankSample(), new DocumentReader()];
  const member = (key: string, cell: string, column: number): string => {
    // As Skylog's own CSV has the fields that it has no column for.
    if (key === 'extra' && /^\{".*\}$/s.test(cell)) return `,${cell.slice(1, -1)}`;
    readCell(cell, markOf(column), sample);
    return `,${JSON.stringify(key)}:${valueText(sample)}`;
  };
  return {
    read(cells, time) {
      const [own, bare] = [stationOf(cells, station), cells[at.name]?.trim()];
      if (!bare) throw new Refusal('missing_name', 'the name is empty');
      const name = storableName(prefix + (own === undefined ? '' : `${own}_`) + bare);
      const fields = others
        .filter(({ column }) => cells[column]?.trim())
        .map(({ key, column }) => member(key, cells[column].trim(), column));
      const cell = cells[at.value] ?? '';
      readCell(cell !== cell.trim() && isPadded(cells) ? cell.trim() : cell, markOf(at.value), sample);
      sample.time = time;
      if (fields.length === 0) return sink.add(name, sample);
      const document = `{"name":"","time":${floatText(time)},"value":${valueText(sample)}${fields.join('')}}`;
      sink.add(name, reader.read(new JsonCursor(Buffer.from(document))));
    },
  };
}
