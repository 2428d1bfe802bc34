/**
 * Follows the headers of an LVM file. One for the file comes first. Then each segment may have its own, which gives a
 * value of each tag for each channel, and a line of titles. Each ends in `***End_of_Header***`, except the titles.
 */

import { Unreadable } from '../sink.ts';
import type { Line } from './lines.ts';

/** The lines of a header, by their tags. */
export type Header = Map<string, Line>;

const FILE_START = 'LabVIEW Measurement';
const HEADER_END = '***End_of_Header***';
const SPECIAL_START = '***Start_Special***';
const SPECIAL_END = '***End_Special***';
export const X_TITLE = 'X_Value';
const SEGMENT_TAG = /^(Channels|Samples|Date|Time|Notes|X0|Delta_X|[XY]_(Unit_Label|Dimension)|Test_\w+|UUT_\S+)$/;
const MOST_TAGS = 1000;

/** Is given a file's lines in order, and holds the headers that apply to the next line of data. */
export class Headers {
  file: Header | undefined;
  segment: Header = new Map();
  titles: Line | undefined;
  /** Rises whenever the lines that follow are to be read otherwise than those before. */
  version = 0;
  specialBlocks = 0;
  /** The header that has begun, but not ended. */
  private open: Header | undefined;
  /** The line on which a special block has begun, if one is open. */
  private specialSince: number | undefined;

  /** Returns false for a line of data, and true for any other, which needs no more attention. */
  take(line: Line): boolean {
    const [tag] = line.cells;
    if (this.specialSince !== undefined) {
      if (tag === SPECIAL_END) this.specialSince = undefined;
    } else if (tag === SPECIAL_START) {
      this.specialSince = line.line;
      this.specialBlocks++;
    } else if (tag === FILE_START) {
      this.beginFile();
    } else if (tag === HEADER_END) {
      this.endHeader();
    } else if (tag === X_TITLE) {
      this.endHeader();
      this.setTitles(line);
    } else if (this.open || (this.file && SEGMENT_TAG.test(tag))) {
      this.addTag(line);
    } else {
      return this.file === undefined;
    }
    return true;
  }

  /** Throws `Unreadable` if a special block has swallowed the rest of the file. */
  finish(): void {
    if (this.specialSince === undefined) return;
    throw new Unreadable(`a special block begins here, and never ends; add a line ${SPECIAL_END}`, this.specialSince);
  }

  /** Files that were joined end to end each begin afresh. */
  private beginFile(): void {
    this.file = new Map();
    this.open = this.file;
    this.segment = new Map();
    this.titles = undefined;
  }

  private addTag(line: Line): void {
    const [tag] = line.cells;
    this.open ??= new Map();
    if (/^-?\d/.test(tag) || this.open.size === MOST_TAGS) {
      throw new Unreadable(`the header above has no end; add a line ${HEADER_END} after it`, line.line);
    }
    this.open.set(tag, line);
  }

  private endHeader(): void {
    if (!this.open) return;
    if (this.open !== this.file) this.segment = this.open;
    this.open = undefined;
    this.version++;
  }

  private setTitles(line: Line): void {
    if (line.cells.join() !== this.titles?.cells.join()) this.version++;
    this.titles = line;
  }
}
