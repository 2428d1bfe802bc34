import type { ManifestAttributes } from '../../lib/core/format/manifest.ts';
import type { Sample, Samples } from '../../lib/core/samples/samples.ts';
import type { DateOrder } from './table/dates.ts';
import type { TimeUnit } from './times.ts';

/** Where the reader of a file puts what it finds. Names are normalised. */
export interface Sink {
  /** The sample is copied, so the reader may use it again. */
  add(name: string, sample: Sample): void;
  /** Plain numbers of a sensor that has been added to before. They are copied too. */
  addAll(name: string, samples: Samples): void;
  /** A sensor's component, and changes of its attributes. */
  describe(...sensor: ManifestAttributes): void;
  skip(line: number, why: { reason: string; message: string }): void;
  /** Something that the user should know of how the file was read. */
  note(text: string): void;
  /** To be awaited often: this is when a full batch is written. */
  drain(): Promise<void>;
}

/** A file that has been understood, and can now be read without a question left. */
export interface Reading {
  /** For people: its form, and whatever was assumed. */
  understood: string[];
  /** Of a table: what each column becomes. */
  columns?: { title: string; becomes: string; units?: string }[];
  /** The serial number of the logger that wrote it, if it says. */
  serial?: string;
  read(sink: Sink): Promise<void>;
}

export interface ReadOptions {
  /** Put before every sensor's name. */
  prefix: string;
  format?: 'csv' | 'ndjson' | 'katstore';
  encoding?: string;
  separator?: string;
  decimal?: '.' | ',';
  /** False if the first line is data. */
  header?: boolean;
  /** Titles for the columns, in place of any that the file has. */
  columns?: string[];
  /** By title, or by number from 1. */
  timeColumn?: string[];
  station?: string;
  /** Cells that stand for no value. */
  missing?: string[];
  timeUnit?: TimeUnit;
  dateOrder?: DateOrder;
  tz?: string;
  repeatedHour?: 'earlier' | 'later' | 'order';
}

/** A file cannot be imported, or no further. The message is to follow the file's name. */
export class Unreadable extends Error {
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}
