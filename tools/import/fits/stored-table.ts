/** Reads the table of one HDU as it is stored, with the units and descriptions of its columns. */

import { quote } from '../../../lib/core/errors.ts';
import { formatBytes } from '../../../lib/core/units.ts';
import { type FileBytes, fromBytes } from '../declared/file-bytes.ts';
import { batchesOf, type DeclaredTable } from '../declared/table.ts';
import { Unreadable } from '../sink.ts';
import type { Source } from '../source.ts';
import type { DeclaredColumn } from '../table/grid.ts';
import { asciiFields } from './ascii-fields.ts';
import { binaryFields, type Field, type Heap } from './binary-fields.ts';
import type { Hdu } from './hdus.ts';
import type { Header } from './header.ts';

const READ_AT_ONCE = 256 * 1024;
const WIDEST_ROW = 16 * 1024 * 1024;

/** As in `HDU 1 ("WEATHER")`. */
export const labelOf = ({ number, name }: Hdu): string => `HDU ${number}${name ? ` (${quote(name)})` : ''}`;

/** Throws `Unreadable` if the header does not describe a table that can be read. */
export function storedTable(source: Source, hdu: Hdu): DeclaredTable {
  const { header } = hdu;
  if (header.text('ZTABLE') === 'T') {
    throw new Unreadable(`the table in ${labelOf(hdu)} is compressed in tiles; unpack the file with funpack`);
  }
  const width = header.count('NAXIS1');
  if (width > WIDEST_ROW) throw new Unreadable(`the rows of ${labelOf(hdu)} are over ${formatBytes(WIDEST_ROW)} each`);
  if (width * header.count('NAXIS2') > hdu.length) throw header.damaged('its rows are larger than its data');
  const fields = header.text('XTENSION') === 'TABLE' ? asciiFields(header) : binaryFields(header);
  return {
    form: `${labelOf(hdu)} of a FITS file`,
    columns: fields.map((field, index) => columnOf(header, index + 1, field)),
    notes: [],
    rows: () => fromBytes(source, (file) => batchesOf(rowsOf(file, hdu, fields))),
  };
}

function columnOf(header: Header, n: number, { kind }: Field): DeclaredColumn {
  // Many writers describe a column only in the comment on its title. CFITSIO fills that with a stock phrase.
  const comment = header.commentOn(`TTYPE${n}`);
  const telling = /^(label|name) (for|of) (field|column)/i.test(comment ?? '') ? undefined : comment;
  return {
    title: header.text(`TTYPE${n}`) ?? `column_${n}`,
    kind,
    attributes: { units: header.text(`TUNIT${n}`), description: header.text(`TCOMM${n}`) ?? telling },
  };
}

function* rowsOf(file: FileBytes, { header, start, length }: Hdu, fields: Field[]): Generator<string[]> {
  const width = header.count('NAXIS1');
  const rows = width === 0 ? 0 : header.count('NAXIS2');
  const heapStart = header.count('THEAP', width * rows);
  const heap: Heap = (offset, bytes) => {
    if (heapStart + offset + bytes > length) throw header.damaged('an array lies outside its data');
    file.countAsRead(bytes);
    return file.read(start + heapStart + offset, bytes);
  };
  const rowsAtOnce = Math.ceil(READ_AT_ONCE / width);
  for (let first = 0; first < rows; first += rowsAtOnce) {
    const bytes = file.read(start + first * width, Math.min(rowsAtOnce, rows - first) * width);
    file.countAsRead(bytes.length);
    for (let at = 0; at < bytes.length; at += width) {
      const row = bytes.subarray(at, at + width);
      yield fields.map((field) => field.cell(row, heap));
    }
  }
}
