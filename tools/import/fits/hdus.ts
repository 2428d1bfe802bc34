/** Finds the parts of a FITS file, which it calls HDUs. Each is a header and its data, in blocks of 2,880 bytes. */

import { formatBytes, formatCount } from '../../../lib/core/units.ts';
import { type FileBytes, textOf } from '../declared/file-bytes.ts';
import { Unreadable } from '../sink.ts';
import { type Header, parseHeader } from './header.ts';

export interface Hdu {
  /** The primary one is 0. */
  number: number;
  name?: string;
  header: Header;
  /** Where its data lies in the file. */
  start: number;
  length: number;
}

const BLOCK_BYTES = 2880;
const CARD_BYTES = 80;
/** The most that all of a file's headers may have together. */
const MOST_HEADER_BYTES = 64 * 1024 * 1024;
const CHECKED_AT_ONCE = 256 * BLOCK_BYTES;

const inWholeBlocks = (bytes: number): number => Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;

/** Returns the HDUs that are whole, and what is wrong with the file after them, if anything is. */
export function findHdus(file: FileBytes): { hdus: Hdu[]; fault?: Unreadable } {
  const hdus: Hdu[] = [];
  let at = 0;
  let headerBytes = 0;
  try {
    while (at < file.size && !isPadding(file, at)) {
      const hdu = readHdu(file, at, hdus.length, MOST_HEADER_BYTES - headerBytes);
      hdus.push(hdu);
      headerBytes += hdu.start - at;
      at = hdu.start + inWholeBlocks(hdu.length);
    }
  } catch (fault) {
    if (!(fault instanceof Unreadable)) throw fault;
    return { hdus, fault };
  }
  return { hdus };
}

/** Some writers add blank bytes after the last HDU. */
function isPadding(file: FileBytes, at: number): boolean {
  const bytes = file.read(at, Math.min(BLOCK_BYTES, file.size - at));
  return /^[\0\s]*$/.test(bytes.toString('latin1'));
}

function readHdu(file: FileBytes, at: number, number: number, room: number): Hdu {
  const place = `HDU ${number}`;
  const opening = file.read(at, Math.min(8, file.size - at)).toString('latin1');
  if (number > 0 && !'XTENSION'.startsWith(opening)) {
    throw new Unreadable(
      `more follows HDU ${number - 1} than its header allows for, so it is damaged or was never closed; --hdu reads an HDU as far as its header says`,
    );
  }
  const cards = readCards(file, at, place, room);
  const header = parseHeader(cards, place);
  const start = at + inWholeBlocks((cards.length + 1) * CARD_BYTES);
  const length = dataLength(header);
  const missing = start + length - file.size;
  if (missing > 0) throw cutShort(`${place} lacks the last ${formatCount(missing, 'byte')} of its data`);
  return { number, name: header.text('EXTNAME'), header, start, length };
}

/** Returns the cards before END. */
function readCards(file: FileBytes, start: number, place: string, room: number): string[] {
  const cards: string[] = [];
  for (let at = start; at - start < room; at += BLOCK_BYTES) {
    if (at + BLOCK_BYTES > file.size) throw cutShort(`the header of ${place} has no end`);
    const block = file.read(at, BLOCK_BYTES);
    for (let offset = 0; offset < BLOCK_BYTES; offset += CARD_BYTES) {
      const card = textOf(block.subarray(offset, offset + CARD_BYTES));
      if (card.startsWith('END     ')) return cards;
      cards.push(card);
    }
  }
  throw new Unreadable(`its headers are over the limit of ${formatBytes(MOST_HEADER_BYTES)}; is it damaged?`);
}

function cutShort(sign: string): Unreadable {
  return new Unreadable(`it is cut short: ${sign}; copy it again, or wait until it is written`);
}

function dataLength(header: Header): number {
  const bits = Math.abs(Number(header.text('BITPIX')));
  if (![8, 16, 32, 64].includes(bits)) throw header.damaged('BITPIX is no size of a value');
  const axes = header.count('NAXIS');
  if (axes === 0) return 0;
  let values = 1;
  // In the old form of random groups, the first axis is only a mark.
  const firstAxis = header.text('GROUPS') === 'T' ? 2 : 1;
  for (let axis = firstAxis; axis <= axes; axis++) values *= header.count(`NAXIS${axis}`);
  return (bits / 8) * header.count('GCOUNT', 1) * (header.count('PCOUNT', 0) + values);
}

/** Throws `Unreadable` if an HDU states a sum of its data, and that has another. */
export function checkDataSum(file: FileBytes, { header, start, length }: Hdu): void {
  const stated = Number(header.text('DATASUM'));
  // Some writers leave a zero for a sum that they never make.
  if (!stated) return;
  const end = start + inWholeBlocks(length);
  let sum = 0;
  for (let at = start; at < end; at += CHECKED_AT_ONCE) {
    const wanted = Math.min(CHECKED_AT_ONCE, end - at);
    // The padding of the last block may be missing.
    const bytes = Buffer.concat([file.read(at, Math.min(wanted, file.size - at))], wanted);
    for (let offset = 0; offset < wanted; offset += 4) sum += bytes.readUInt32BE(offset);
    // In ones' complement, what is carried out at the top comes in at the bottom.
    while (sum >= 2 ** 32) sum = (sum % 2 ** 32) + Math.floor(sum / 2 ** 32);
  }
  if (sum === stated) return;
  throw new Unreadable(
    `the data of ${header.place} does not match its DATASUM, so it is damaged; copy the file again or, if it was edited on purpose, renew the sum with fitscheck --write --force`,
  );
}
