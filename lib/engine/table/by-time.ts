/**
 * Reads a table that has a row for each time at which any series has a sample. Where a sensor has several documents of
 * one time, so many rows have that time, and nothing is left out.
 */

import pLimit from 'p-limit';
import { type FieldValues, type Picked, pickFields, setValue, statusOfField } from '../../core/fields/pick.ts';
import { type Sample, weightOf } from '../../core/samples/samples.ts';
import { FIRST_BAD_STATUS, Kind, kindOf, statusOf } from '../../core/samples/shape.ts';
import { CELL_BYTES, CELLS_A_PAGE, emptyCells, type Page } from '../../core/tables/columns.ts';
import type { TimeRange } from '../../core/time/time.ts';
import type { Archive } from '../../storage/identity.ts';
import { type ReadContext, readSamples } from '../../storage/read/read.ts';
import { bySensor, finderOf, isOfValue, readPrevious } from '../fields/read.ts';
import type { WithField } from '../fields/select.ts';

export interface ByTimeRequest {
  range: TimeRange;
  includeBad: boolean;
  /** A series without a sample in a row repeats its last one, if that is at most so many seconds old. */
  carryFor?: number;
}

const SENSORS_OPENED_AT_ONCE = 4;
/** A field is held twice: as its band was decoded, and as it was picked. */
const BYTES_A_FIELD = 2 * CELL_BYTES;
/** A page also ends once its texts have so many characters. */
const TEXT_A_PAGE = 4 * 1024 * 1024;

/** Yields the rows in order of time. Each sensor is read once, and memory does not grow with the range. */
export async function* pagesByTime(
  archive: Archive,
  series: WithField[],
  request: ByTimeRequest,
  reader: ReadContext,
): AsyncGenerator<Page> {
  const { range, carryFor } = request;
  const previous = carryFor === undefined ? undefined : await readPrevious(archive, series, range.start, reader);
  const columns = new Map(series.map((one) => [one, new ColumnWriter(request, previous?.get(one))]));
  const cursors = bySensor(series).map((own) => {
    const ownColumns = own.map((one) => columns.get(one)!);
    return new Cursor(readDocuments(archive, own, range, reader), ownColumns, own.some(isOfValue));
  });
  try {
    await pLimit(SENSORS_OPENED_AT_ONCE).map(cursors, (cursor) => cursor.load());
    const allColumns = [...columns.values()];
    while (earliestOf(cursors) < Infinity) yield await nextPage(cursors, allColumns);
  } finally {
    for (const cursor of cursors) await cursor.close();
  }
}

async function* readDocuments(
  archive: Archive,
  own: WithField[],
  range: TimeRange,
  reader: ReadContext,
): AsyncGenerator<Picked> {
  const { fetched, signal, memory } = reader;
  const fields = finderOf(own);
  for await (const { samples } of readSamples(archive, [own[0]], range, { fields, fetched, signal, memory })) {
    const bytes = weightOf(samples) + samples.length * own.length * BYTES_A_FIELD;
    memory?.hold(bytes);
    yield* pickFields(samples, fields);
    memory?.release(bytes);
  }
}

async function nextPage(cursors: Cursor[], columns: ColumnWriter[]): Promise<Page> {
  const times = new Float64Array(Math.ceil(CELLS_A_PAGE / columns.length));
  for (const column of columns) column.beginPage(times.length);
  let rows = 0;
  let characters = 0;
  while (rows < times.length && characters < TEXT_A_PAGE) {
    const time = earliestOf(cursors);
    if (time === Infinity) break;
    for (const cursor of cursors) {
      if (cursor.time !== time) continue;
      cursor.passOn();
      if (cursor.time === Infinity) await cursor.load();
    }
    for (const column of columns) characters += column.write(rows, time);
    times[rows] = time;
    rows++;
  }
  return { time: times.subarray(0, rows), cells: columns.map((column) => column.endPage(rows)) };
}

function earliestOf(cursors: Cursor[]): number {
  let earliest = Infinity;
  for (const { time } of cursors) earliest = Math.min(earliest, time);
  return earliest;
}

/** Goes through those documents of one sensor that have any of its wanted fields. */
class Cursor {
  /** The time of the present document. It is Infinity if none is at hand, and after `load` only at the end. */
  time = Infinity;
  private chunk: Picked | undefined;
  private row = 0;

  /** With `takesAll`, a document counts even if it has no value. */
  constructor(
    private readonly chunks: AsyncGenerator<Picked>,
    private readonly columns: ColumnWriter[],
    private readonly takesAll: boolean,
  ) {}

  async load(): Promise<void> {
    while (this.time === Infinity) {
      const next = await this.chunks.next();
      if (next.done) return;
      this.chunk = next.value;
      this.seek(0);
    }
  }

  /** Gives the present document to the columns, and moves on to the next one that is at hand. */
  passOn(): void {
    const { row, columns, time } = this;
    const { fields, shape } = this.chunk!;
    for (let i = 0; i < columns.length; i++) {
      const values = fields[i];
      if (values?.kinds[row]) columns[i].hold(time, statusOfField(values, shape[row]), values, row);
    }
    this.seek(row + 1);
  }

  private seek(from: number): void {
    const { length, time, fields } = this.chunk!;
    const counts = (row: number): boolean => this.takesAll || fields.some((values) => values?.kinds[row]);
    this.row = from;
    while (this.row < length && !counts(this.row)) this.row++;
    this.time = this.row < length ? time[this.row] : Infinity;
  }

  async close(): Promise<void> {
    await this.chunks.return(undefined);
  }
}

/** Writes one series' cells, each from the sample that it was last given. */
class ColumnWriter {
  private cells = emptyCells(0);
  private readonly last = { time: -Infinity, kind: Kind.Absent as number, value: 0, text: '' };
  /** Whether the last sample has yet to be written in a row of its own. */
  private isFresh = false;

  constructor(
    private readonly request: ByTimeRequest,
    previous: Sample | undefined,
  ) {
    if (!previous) return;
    const { time, shape, value, text } = previous;
    this.hold(
      time,
      statusOf(shape),
      { kinds: Uint8Array.of(kindOf(shape)), value: Float64Array.of(value), text: [text] },
      0,
    );
    this.isFresh = false;
  }

  hold(time: number, status: number, { kinds, value, text }: FieldValues, row: number): void {
    const { last } = this;
    last.time = time;
    last.kind = this.request.includeBad || status < FIRST_BAD_STATUS ? kinds[row] : Kind.Absent;
    last.value = value[row];
    last.text = text ? text[row] : '';
    this.isFresh = true;
  }

  beginPage(rows: number): void {
    this.cells = emptyCells(rows);
  }

  /** Returns how many characters of text it wrote. */
  write(row: number, time: number): number {
    const { last } = this;
    const isShown = this.isFresh || time - last.time <= (this.request.carryFor ?? -1);
    this.isFresh = false;
    if (!isShown) return 0;
    setValue(this.cells, row, last.kind, last.value, last.text);
    return last.text.length;
  }

  endPage(rows: number): FieldValues {
    const { kinds, value, text } = this.cells;
    return { kinds: kinds.subarray(0, rows), value: value.subarray(0, rows), text: text?.slice(0, rows) };
  }
}
