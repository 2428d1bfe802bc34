/** Imports a LabVIEW measurement file (LVM): text with headers, and then a column of values for each channel. */

import { Refusal } from '../../../lib/core/documents/rejects.ts';
import { quote } from '../../../lib/core/errors.ts';
import { Kind } from '../../../lib/core/samples/shape.ts';
import { formatCount } from '../../../lib/core/units.ts';
import { MissingCells } from '../missing-cells.ts';
import { NO_SINK } from '../no-sink.ts';
import {
  type FilePlan,
  type Flag,
  type ReadOptions,
  type Sink,
  type SkipReason,
  Unreadable,
  wrongCellCount,
} from '../sink.ts';
import { Stamps } from '../stamps.ts';
import { readCell } from '../table/cells.ts';
import { blankSample } from '../table/readers.ts';
import type { Text } from '../text.ts';
import { type Channel, columnsOf, startOfFile } from './channels.ts';
import { Headers } from './headers.ts';
import { type Line, linesOf, separatorOf, unescaped } from './lines.ts';
import { type Sensor, Sensors } from './sensors.ts';
import { ChannelTimes } from './times.ts';

/** The lines of data under one set of headers. */
interface Segment {
  /** That of the headers. */
  version: number;
  channels: (Channel & { sensor: Sensor; times: ChannelTimes })[];
  commentColumn: number;
  comments: Sensor;
  rows: number;
}

/** Settles how to read a file that `isLvm`, or throws `Unreadable`. It goes through all of it. */
export async function understandLvm(text: Text, start: string, options: ReadOptions): Promise<FilePlan> {
  const separator = separatorOf(start);
  const heeded = new Set<Flag>();
  const readInto = async (sink: Sink): Promise<LvmReader> => {
    const reader = new LvmReader(separator, options, heeded, sink);
    for await (const lines of linesOf(text, separator)) {
      for (const line of lines) reader.take(line);
      await sink.drain();
    }
    reader.finish();
    return reader;
  };
  const survey = await readInto(NO_SINK);
  return {
    understood: survey.describe(),
    columns: survey.sensors.plan(),
    heeded,
    read: async (sink) => void (await readInto(sink)),
  };
}

/** Is given all of a file's lines in order, once. */
class LvmReader {
  readonly sensors: Sensors;
  private readonly headers = new Headers();
  private readonly stamps: Stamps;
  private readonly missing: MissingCells;
  private readonly remarks = new Set<string>();
  private readonly sample = blankSample();
  private rowsRead = 0;
  private segment: Segment | undefined;
  private segments = 0;

  constructor(
    private readonly separator: string,
    private readonly options: ReadOptions,
    private readonly heeded: Set<Flag>,
    private readonly sink: Sink,
  ) {
    this.sensors = new Sensors(options.prefix);
    this.stamps = new Stamps(options, heeded);
    this.missing = new MissingCells(options, heeded);
  }

  take(line: Line): void {
    if (this.headers.take(line)) return;
    if (this.segment?.version !== this.headers.version) this.segment = this.beginSegment(line);
    const fault = widthFault(line, this.segment) ?? this.readValues(line, this.segment);
    if (fault) this.sink.skip(line.line, fault);
    else this.rowsRead++;
    // A line of words among the data is no row of any channel.
    if (line.cells.length > 1) this.segment.rows++;
  }

  finish(): void {
    this.headers.finish();
    this.sink.countRows?.(this.rowsRead);
  }

  describe(): string[] {
    const { specialBlocks } = this.headers;
    return [
      `A LabVIEW measurement file with ${formatCount(this.segments, 'segment')}`,
      ...this.remarks,
      ...this.stamps.describe(),
      ...this.sensors.renamed,
      ...this.sensors.describeUnits(),
      ...this.missing.describe(),
      ...(specialBlocks > 0 ? [`Left out ${formatCount(specialBlocks, 'special block')}`] : []),
    ];
  }

  private beginSegment(first: Line): Segment {
    const { headers, stamps, remarks } = this;
    this.refuseCommasAsBoth();
    for (const { sensor, times } of this.segment?.channels ?? []) sensor.origin = times.origin ?? sensor.origin;
    const { channels, commentColumn } = columnsOf(headers, first);
    const longest = channels.toSorted((a, b) => (b.samples ?? 0) - (a.samples ?? 0))[0];
    const statedStart = (): string | undefined => {
      this.heeded.add('startTime');
      return this.options.startTime;
    };
    const timing = { stamps, remarks, longest, statedStart, fileStart: startOfFile(headers.file!) };
    const sensors = this.sensors.forColumns([...channels, { title: 'Comment' }]);
    this.segments++;
    return {
      version: headers.version,
      channels: channels.map((channel, nth) => {
        const sensor = sensors[nth];
        return { ...channel, sensor, times: new ChannelTimes(channel, timing, sensor.origin) };
      }),
      commentColumn,
      comments: sensors.at(-1)!,
      rows: 0,
    };
  }

  private refuseCommasAsBoth(): void {
    const declared = this.headers.file!.get('Decimal_Separator');
    // Among commas, a comma that is declared leaves only empty cells.
    if (this.separator !== ',' || !declared || declared.cells[1]) return;
    throw new Unreadable(
      'commas part both its cells and its decimals, so its numbers cannot be told apart; have LabVIEW write it with tabs',
      declared.line,
    );
  }

  /** Gives the sink each value that can be read, and returns what is wrong with the first that cannot. */
  private readValues(line: Line, { channels, rows, commentColumn, comments }: Segment): SkipReason | undefined {
    const { sample, sink } = this;
    let fault: SkipReason | undefined;
    let firstTime: number | undefined;
    for (const { column, title, sensor, times } of channels) {
      const cell = line.cells[column];
      if (!cell) continue;
      try {
        sample.time = times.timeOf(line, rows);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        fault ??= error;
        continue;
      }
      firstTime ??= sample.time;
      if (this.missing.has(cell, false)) continue;
      readCell(cell.replace(',', '.'), undefined, sample);
      if (sample.shape !== Kind.String) sensor.add(sample, sink);
      else fault ??= { reason: 'invalid_value', message: `${quote(cell)} under ${quote(title)} is not a number` };
    }

    const comment = line.cells[commentColumn];
    if (!comment) return fault;
    if (firstTime === undefined) {
      return fault ?? { reason: 'missing_time', message: 'the comment has no value beside it' };
    }
    const text = JSON.stringify(unescaped(comment));
    comments.add({ ...sample, time: firstTime, shape: Kind.String, value: 0, text }, sink);
    return fault;
  }
}

/** A line may be short, since a channel may have fewer values than another. A last line that is was cut off. */
function widthFault({ cells, isUnfinished }: Line, { commentColumn }: Segment): SkipReason | undefined {
  const isLong = cells.findLastIndex(Boolean) > commentColumn;
  const isCut = cells.length === 1 || (isUnfinished && cells.length < commentColumn);
  if (!isLong && !isCut) return undefined;
  return wrongCellCount(cells.length, commentColumn);
}
