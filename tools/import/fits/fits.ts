/** Imports a table from a FITS file. This file chooses the HDU, and puts the other files' work together. */

import { quote } from '../../../lib/core/errors.ts';
import { withAstropyHeader } from '../astropy/columns.ts';
import { parseAstropyHeader } from '../astropy/header.ts';
import { withBytes } from '../declared/file-bytes.ts';
import { type DeclaredTable, soundsLikeTime, understandDeclared } from '../declared/table.ts';
import { isTimeScale } from '../declared/time-scales.ts';
import { type FilePlan, type ReadOptions, Unreadable, type Way } from '../sink.ts';
import type { Source } from '../source.ts';
import { checkDataSum, findHdus, type Hdu } from './hdus.ts';
import type { Header } from './header.ts';
import { labelOf, storedTable } from './stored-table.ts';
import { timeFrameOf } from './time-frame.ts';
import { withFitsTimes } from './times.ts';

/** A message names so many HDUs at most. */
const MOST_NAMED = 10;
/** astropy cuts a longer line of its YAML, and ends each piece but the last with a backslash. */
const YAML_CARD_CHARACTERS = 70;

export async function understandFits(source: Source, options: ReadOptions): Promise<FilePlan> {
  return understandDeclared(await fitsTable(source, options), options);
}

/** Returns the table that `--hdu` names, or else the only one with times. It throws `Unreadable` if there is none. */
export async function fitsTable(source: Source, options: ReadOptions): Promise<DeclaredTable> {
  const { hdus, hdu } = await withBytes(source, (file) => {
    const { hdus, fault } = findHdus(file);
    const hdu = options.hdu === undefined ? onlyTable(hdus, fault) : namedTable(hdus, options.hdu, fault);
    checkDataSum(file, hdu);
    return { hdus, hdu };
  });
  let table = storedTable(source, hdu);
  const yaml = astropyYamlIn(hdu.header);
  if (yaml) table = withAstropyHeader(table, parseAstropyHeader(yaml), options);
  table = await withFitsTimes(table, hdu.header, timeFrameOf(hdu.header, hdus[0].header), options);

  if (options.hdu !== undefined) return { ...table, heeded: [...(table.heeded ?? []), 'hdu'] };
  const others = hdus.filter((other) => other !== hdu && hasRows(other));
  if (others.length === 0) return table;
  return { ...table, notes: [...table.notes, `Left out, for want of a time: ${listOf(others)}; --hdu names another`] };
}

/** An image that is compressed in tiles is stored as a table. */
function isTable({ header }: Hdu): boolean {
  return ['BINTABLE', 'TABLE', 'A3DTABLE'].includes(header.text('XTENSION') ?? '') && header.text('ZIMAGE') !== 'T';
}

const hasRows = (hdu: Hdu): boolean => isTable(hdu) && hdu.header.count('NAXIS2') > 0;

function hasTimes({ header }: Hdu): boolean {
  for (let n = 1; n <= Math.min(header.count('TFIELDS'), 999); n++) {
    const title = header.text(`TTYPE${n}`) ?? '';
    if (soundsLikeTime(title) || /^year$/i.test(title) || isTimeScale(header.text(`TCTYP${n}`) ?? '')) return true;
  }
  return false;
}

function listOf(hdus: Hdu[]): string {
  const named = hdus.slice(0, MOST_NAMED).map(labelOf).join(', ');
  return hdus.length > MOST_NAMED ? `${named} and ${hdus.length - MOST_NAMED} more` : named;
}

const isCalled = (hdu: Hdu, name: string): boolean => hdu.name?.toUpperCase() === name.toUpperCase();

function waysTo(tables: Hdu[], all: Hdu[]): Way[] {
  return tables.slice(0, MOST_NAMED).map((hdu) => {
    const { name = '', number } = hdu;
    const isTelling = /^[a-z][\w-]*$/i.test(name) && all.filter((other) => isCalled(other, name)).length === 1;
    return { options: { hdu: isTelling ? name : String(number) }, meaning: `the table in ${labelOf(hdu)}` };
  });
}

function onlyTable(hdus: Hdu[], fault: Unreadable | undefined): Hdu {
  const tables = hdus.filter(hasRows);
  if (fault) throw new Unreadable(fault.message, undefined, waysTo(tables, hdus));
  if (tables.length === 0) {
    if (hdus.some(isTable)) throw new Unreadable('its FITS table has no rows');
    const content = hdus.some(({ length }) => length > 0) ? 'an image' : 'only headers';
    throw new Unreadable(`it is a FITS file with ${content}, and no table; only tables with a time can be imported`);
  }
  const timed = tables.filter(hasTimes);
  const choices = timed.length > 0 ? timed : tables;
  if (choices.length === 1) return choices[0];
  const message = `it has several tables, in ${listOf(choices)}; import each with --hdu`;
  throw new Unreadable(message, undefined, waysTo(choices, hdus));
}

function namedTable(hdus: Hdu[], wanted: string, fault: Unreadable | undefined): Hdu {
  const found = hdus.filter((hdu) => (/^\d+$/.test(wanted) ? hdu.number === Number(wanted) : isCalled(hdu, wanted)));
  if (found.length === 1 && isTable(found[0])) return found[0];
  if (found.length === 0 && fault) throw fault;
  if (found.length > 1) {
    const message = `${listOf(found)} have the same name; give --hdu a number`;
    throw new Unreadable(message, undefined, waysTo(found.filter(hasRows), hdus));
  }
  const tables = hdus.filter(hasRows);
  const cause = found.length > 0 ? `${labelOf(found[0])} is no table` : `it has no HDU ${quote(wanted)}`;
  const wayOut = tables.length > 0 ? `it has a table in ${listOf(tables)}` : 'it has no table with rows';
  throw new Unreadable(`${cause}; ${wayOut}`, undefined, waysTo(tables, hdus));
}

/** astropy keeps what FITS has no keyword for, such as descriptions, in a run of comments. */
function astropyYamlIn({ comments }: Header): string | undefined {
  const begin = comments.indexOf('--BEGIN-ASTROPY-SERIALIZED-COLUMNS--');
  const end = comments.indexOf('--END-ASTROPY-SERIALIZED-COLUMNS--');
  if (begin < 0 || end < begin) return undefined;
  const pieces = comments.slice(begin + 1, end).map((card) => {
    const isCut = card.length > YAML_CARD_CHARACTERS && card.endsWith('\\');
    return isCut ? card.slice(0, -1) : `${card}\n`;
  });
  return pieces.join('');
}
