/** Knows the formats that cannot be imported, so that each is refused by its name, and with a way out. */

import { Unreadable } from './sink.ts';
import type { Source } from './source.ts';

interface Foreign {
  /** Matches the file's first bytes, read as Latin-1. */
  start: RegExp;
  name: string;
  wayOut: string;
}

const throughPipe = (command: string): string => `unpack it on the way in: ${command} FILE | skylog import -`;
const unpackWith = (command: string): string => `unpack it with ${command} FILE, and import what comes out`;
const exportWith = (tool: string): string => `write its table as CSV with ${tool}, and import that`;
const NO_TABLE = 'import the file of measurements that it was made from';

/* eslint-disable no-control-regex -- These are the marks of binary formats. */
const FOREIGN_FORMATS: Foreign[] = [
  { start: /^BZh[1-9](1AY&SY|\x17rE8P)/, name: 'compressed with bzip2', wayOut: throughPipe('bzip2 -dc') },
  { start: /^\xfd7zXZ\0/, name: 'compressed with xz', wayOut: throughPipe('xz -dc') },
  { start: /^\x28\xb5\x2f\xfd/, name: 'compressed with zstd', wayOut: throughPipe('zstd -dc') },
  { start: /^\x04\x22\x4d\x18/, name: 'compressed with LZ4', wayOut: throughPipe('lz4 -dc') },
  { start: /^\x1f\x9d/, name: 'packed by compress', wayOut: throughPipe('gzip -dc') },
  { start: /^\x1f\x8b/, name: 'gzipped twice', wayOut: throughPipe('gzip -dc') },
  { start: /^[^]{257}ustar(\0| {2}\0)/, name: 'a tar archive', wayOut: unpackWith('tar -xf') },
  { start: /^7z\xbc\xaf\x27\x1c/, name: 'a 7z archive', wayOut: unpackWith('7z x') },
  { start: /^Rar!\x1a\x07/, name: 'a RAR archive', wayOut: unpackWith('unrar x') },
  { start: /^PK\x05\x06/, name: 'an empty zip file', wayOut: 'get another copy' },
  { start: /^PK\x07\x08/, name: 'a part of a split zip file', wayOut: unpackWith('7z x') },
  { start: /^PK\x03\x04/, name: 'a zip file or a workbook', wayOut: 'leave out --format' },
  { start: /^\x89HDF\r\n/, name: 'HDF5 or netCDF-4', wayOut: exportWith('h5py or xarray') },
  { start: /^\x0e\x03\x13\x01/, name: 'HDF4', wayOut: exportWith('pyhdf') },
  { start: /^CDF[\x01\x02\x05]/, name: 'netCDF', wayOut: exportWith('xarray') },
  { start: /^TDS[mh][^]\0\0\0/, name: "LabVIEW's TDMS", wayOut: exportWith('LabVIEW or npTDMS') },
  { start: /^"TOB[123]",/, name: "a Campbell logger's binary table", wayOut: 'convert it to TOA5 with CardConvert' },
  { start: /^MATLAB \d\.\d MAT-file/, name: "MATLAB's MAT format", wayOut: exportWith("MATLAB's writetable") },
  { start: /^\x93NUMPY/, name: 'a NumPy array', wayOut: exportWith('numpy.savetxt') },
  { start: /^ARROW1\0/, name: 'Arrow or Feather', wayOut: exportWith('pyarrow') },
  {
    start: /^SQLite format 3\0/,
    name: 'an SQLite database',
    wayOut: 'import a table of it: sqlite3 -csv -header FILE "select * from TABLE" | skylog import -',
  },
  { start: /^%PDF-\d/, name: 'a PDF document', wayOut: NO_TABLE },
  { start: /^\x89PNG\r\n/, name: 'a PNG image', wayOut: NO_TABLE },
  { start: /^\xff\xd8\xff/, name: 'a JPEG image', wayOut: NO_TABLE },
  { start: /^GIF8[79]a/, name: 'a GIF image', wayOut: NO_TABLE },
  { start: /^(II\*\0|MM\0\*)/, name: 'a TIFF image', wayOut: NO_TABLE },
  { start: /^RIFF[^]{4}WEBP/, name: 'a WebP image', wayOut: NO_TABLE },
  { start: /^BM[^]{4}\0{4}/, name: 'a BMP image', wayOut: NO_TABLE },
  { start: /^\x1d\x1fS/, name: "one of Skylog's objects", wayOut: 'import what skylog export writes' },
];

/** The container of Office's files before 2007, and of later ones that have a password. */
const COMPOUND_FILE = /^\xd0\xcf\x11\xe0/;
/** The control characters that no logger uses to frame or part its text. */
const STRAY_CONTROLS = /[\x04-\x08\x0b\x0e-\x19]/g;
/* eslint-enable no-control-regex */

/** Random bytes have about twice this share of stray controls. */
const BINARY_SHARE = 0.03;
const FEWEST_STRAYS = 8;
const START_BYTES = 4096;
const PASSWORD_MARK = Buffer.from('EncryptedPackage', 'utf16le');

const HTML = /^\s*(<\?xml[^>]*>\s*)?(<!--[^]*?-->\s*)?<(!doctype html|html|head|body|table)\b/i;
const XML = /^\s*<\?xml\s/;
/** Some servers wrap a plain table in a page. Its rows show as lines of several numbers, outside any tag. */
const BARE_ROW = /^ *\d[\d:./TZ+-]*[,;\t ]+-?\d[^<>{}\n]*$/m;

/** Throws `Unreadable` if the file's first bytes are those of a known format that is not text. */
export async function refuseForeign(source: Source, start: Buffer): Promise<void> {
  const text = start.toString('latin1', 0, START_BYTES);
  const format = FOREIGN_FORMATS.find(({ start }) => start.test(text));
  if (format) throw new Unreadable(`it is ${format.name}, not text; ${format.wayOut}`);
  if (!COMPOUND_FILE.test(text)) return;
  if (await includes(source, PASSWORD_MARK)) {
    throw new Unreadable('it is a workbook with a password; open it, and save a copy without one');
  }
  throw new Unreadable('it is an old Excel workbook (.xls), or another old Office file; save it as .xlsx or as CSV');
}

/** Throws `Unreadable` if the start of a decoded file shows that it is a web page, XML, or no text after all. */
export function refuseNonTable(start: string): void {
  const first = start.slice(0, START_BYTES);
  const strays = first.match(STRAY_CONTROLS)?.length ?? 0;
  if (strays >= FEWEST_STRAYS && strays > first.length * BINARY_SHARE) {
    throw new Unreadable('it is binary data of an unknown format; have the program that wrote it export CSV');
  }
  if (HTML.test(first) && !BARE_ROW.test(start)) {
    throw new Unreadable(
      'it is an HTML page; download the data that it links to or, if it shows the table, open it in a spreadsheet and save that as CSV',
    );
  }
  if (XML.test(first) && !BARE_ROW.test(start)) {
    throw new Unreadable('it is XML; if a spreadsheet opens it, save it from there as .xlsx or as CSV');
  }
}

async function includes(source: Source, mark: Buffer): Promise<boolean> {
  let tail: Buffer = Buffer.alloc(0);
  for await (const chunk of source.chunks()) {
    if (Buffer.concat([tail, chunk]).includes(mark)) return true;
    tail = chunk.subarray(-mark.length);
  }
  return false;
}
