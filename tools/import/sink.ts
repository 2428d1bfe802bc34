/** What the reader of each file format is given, what it returns, and where it puts the samples that it finds. */

import type { SensorHistory } from '../../lib/core/documents/attribute-history.ts';
import type { Sample, Samples } from '../../lib/core/samples/samples.ts';
import { formatCount } from '../../lib/core/units.ts';
import type { DateOrder } from './table/dates.ts';
import type { TimeUnit } from './times.ts';

/** Where the reader of a file puts what it finds. Names are normalised. */
export interface Sink {
  /** The sample is copied, so the reader may use it again. */
  add(name: string, sample: Sample): void;
  /** Adds samples that are all plain numbers, for a sensor that `add` has had before. They are copied too. */
  addAll(name: string, samples: Samples): void;
  /** Records a sensor's component, and changes of its attributes. */
  describe(history: SensorHistory): void;
  /** Reports a line that cannot be read. In a strict import, this throws `Unreadable`. */
  skip(line: number, why: SkipReason): void;
  /**
   * Tells how many rows were read, where a row may have several samples, so that skipped ones can be weighed.
   * `remarksAtEnd` of the skipped lines come last and look like no data at all, as a summary under a table does.
   */
  countRows?(rows: number, remarksAtEnd?: number): void;
  /** Adds a sentence to what the user is told of how the file was read. */
  note(text: string): void;
  /** Writes the batch if it is full. A reader must await this often, or the batch grows without bound. */
  drain(): Promise<void>;
}

export interface SkipReason {
  /** The name under which the summary counts it. */
  reason: string;
  message: string;
}

/** `source` is what says how many cells a line should have. */
export function wrongCellCount(cells: number, expected: number, source = 'the header'): SkipReason {
  return {
    reason: 'wrong_cell_count',
    message: `the line has ${formatCount(cells, 'cell')}, and ${source} ${expected}`,
  };
}

/** What shows that a file was probably read wrongly: times near 1970, repeated times, and many skipped lines. */
export const SIGNS = ['1970', 'repeats', 'skips'] as const;
export type Sign = (typeof SIGNS)[number];
/** A time within so many seconds of 1970, which is about ten years, is near it. */
export const NEAR_1970 = 3e8;

/** What one column of a table becomes. */
export interface ColumnPlan {
  title: string;
  /** A sensor's name, or another role in round brackets, such as `(time)`. */
  becomes: string;
  units?: string;
}

/** How a file is to be read. Every question about it has been settled. */
export interface FilePlan {
  /** Sentences that tell the user its form, and whatever was assumed. A Katstore object has none. */
  understood: string[];
  /** Only a table has these. */
  columns?: ColumnPlan[];
  /** The serial number of the logger that wrote it, if it says. */
  serial?: string;
  /** The flags that made a difference to it. Reading may add more. The user is told of a flag that no file heeded. */
  heeded?: Set<Flag>;
  /** Whether it comes from an archive, as Skylog's own export does. Its times are then taken as they are. */
  isExport?: boolean;
  /** Whether it holds documents, which name their own sensors and times. Those may have several values at one time. */
  hasDocuments?: boolean;
  /** Whether its times are numbers, so that any near 1970 probably count from another start. */
  countsTime?: boolean;
  /** Returns other ways to read it, once it has shown a sign of a wrong reading. */
  waysAfter?(sign: Sign): Way[];
  /** Reads the file from its start. It is called at least twice, since an import is rehearsed. */
  read(sink: Sink): Promise<void>;
}

/** The flags of `skylog import` that say how to read. What is not given is worked out from each file. */
export interface ReadOptions {
  /** This is put before every sensor's name. */
  prefix: string;
  format?: 'csv' | 'ndjson' | 'katstore';
  encoding?: string;
  /** The sheets of a workbook to read, each by its name or by its number from 1, with commas between. */
  sheet?: string;
  /** Whether equal titles in several sheets are one sensor, or each sheet's name goes before its sensors'. */
  severalSheets?: 'joined' | 'apart';
  /** The part of a FITS file to read, by its name or by its number from 0. */
  hdu?: string;
  separator?: string;
  decimal?: '.' | ',';
  /** False if the first line is data. */
  header?: boolean;
  /** The lines that have the titles, and that which has the units. Lines count from 1. */
  headerLines?: number[];
  unitsLine?: number;
  /** So many lines at the start are not read, unless one of the two options above names them. */
  skipLines?: number;
  lastLine?: number;
  /** What opens a comment, in place of the usual marks. */
  comment?: string;
  /** Titles for the columns, in place of any that the file has. */
  columns?: string[];
  /** The columns that hold the time, each by its title or by its number from 1. */
  timeColumn?: string[];
  /** The form of the time, in the letters of strftime. */
  timeFormat?: string;
  /** The time from which elapsed times count, or the date of times of day. */
  startTime?: string;
  /** The columns whose cells are strings, whatever they look like. */
  textColumns?: string[];
  /** The key columns, which say whose row it is, with commas between; or 'none'. */
  station?: string;
  /** Cells that stand for no value. */
  missing?: string[];
  timeUnit?: TimeUnit;
  dateOrder?: DateOrder;
  tz?: string;
  repeatedHour?: 'earlier' | 'later' | 'order';
  /** The signs of a wrong reading that do not stop the import. */
  allow?: Sign[];
  /** Stop at the first line that cannot be read, instead of skipping it. */
  strict?: boolean;
}

export type Flag = keyof ReadOptions;

/** Flags that would let a file be read, and what they would mean. */
export interface Way {
  options: Partial<ReadOptions>;
  meaning: string;
  /** Whether a value in it is made up, and the user must put the true one in its place. */
  isExample?: boolean;
  /** Whether it is a long shot, which is shown only if it needs no further flag. */
  mustSuffice?: boolean;
}

/** Says that a file cannot be imported, or no further. The message is worded to follow the file's name. */
export class Unreadable extends Error {
  constructor(
    message: string,
    readonly line?: number,
    /** Each is tried before it is shown to the user. */
    readonly ways: Way[] = [],
    /** A sentence on what to do that is more than giving a flag. */
    readonly advice?: string,
  ) {
    super(message);
  }
}
