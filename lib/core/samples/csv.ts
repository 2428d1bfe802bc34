/**
 * Writes samples as CSV, in a form that is safe to open in a spreadsheet. A string that would pass for another kind of
 * value is told from it by quotes alone, so other readers of CSV see nothing but the values.
 */

import { Refusal } from '../documents/rejects.ts';
import { JsonCursor, objectText, parseMembers } from '../json/cursor.ts';
import { floatText } from '../json/numbers.ts';
import type { ByteWriter } from '../json/writer.ts';
import { DECIMAL } from '../time/time.ts';
import { plainText, valueText } from './render.ts';
import { sampleAt, type Samples } from './samples.ts';
import { Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from './shape.ts';

export const CSV_HEADER = 'name,time,value,status,value_ts,extra\n';

/** A spreadsheet runs a cell that starts so, unless it is a number. An apostrophe before it makes it text. */
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@])/;

/** A cell is quoted if it is empty, has space at an end, or holds a quote or anything that a reader may split at. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$|^$/;

/** Text that a reader would take for a number, a boolean or null. */
const WORD_OF_VALUE = /^(true|false|null|nan|inf|infinity)$/i;

const inQuotes = (text: string): string => `"${text.replaceAll('"', '""')}"`;
const isFormula = (text: string): boolean => FORMULA.test(text) && !DECIMAL.test(text);

/** Returns a text as one cell: quoted if need be, and with an apostrophe before what would be taken for a formula. */
export function csvText(text: string): string {
  const safe = isFormula(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(safe) ? inQuotes(safe) : safe;
}

/** Takes off the apostrophe that `csvText` put before a formula. Any other text is returned as it is. */
export function unguarded(cell: string): string {
  return cell.startsWith("'") && isFormula(cell.slice(1)) ? cell.slice(1) : cell;
}

/** Says whether a text is exactly what is written for some value. */
export function isCanonical(text: string): boolean {
  try {
    return new JsonCursor(Buffer.from(text)).value(1) === text;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

/** Says whether a text is exactly what is written for an array or an object. */
export const spellsStructure = (text: string): boolean => /^[[{]/.test(text) && isCanonical(text);

/** Returns a string value as one cell, in quotes if it would pass for a number, a boolean or null. */
export function stringCell(string: string): string {
  return DECIMAL.test(string) || WORD_OF_VALUE.test(string) ? inQuotes(string) : csvText(string);
}

/** Returns a value of some `Kind` as one cell, given its canonical JSON. */
export function valueCell(kind: number, json: string): string {
  // -Infinity is a number, and must not get the apostrophe that makes a cell text.
  if (kind === Kind.Float) return json;
  return kind === Kind.String ? stringCell(plainText(json)) : csvText(json);
}

/** UTF-8 has no way to write a lone surrogate, so a string that has one is repeated here as JSON, which has. */
function extraOf(rest: string, string: string | undefined): string {
  if (string === undefined || string.isWellFormed()) return rest;
  return objectText(parseMembers(rest || '{}').set('value', JSON.stringify(string)));
}

/**
 * Writes a line for each sample, to go under CSV_HEADER. A string is given as it is, and other JSON as canonical text.
 */
export function writeCsvRows(out: ByteWriter, name: string, samples: Samples): void {
  const opening = Buffer.from(`${csvText(name)},`);
  for (let row = 0; row < samples.length; row++) {
    const shape = samples.shape[row];
    const kind = kindOf(shape);
    const valueTsKind = valueTsKindOf(shape);
    const string = kind === Kind.String ? (JSON.parse(samples.text![row]) as string) : undefined;
    const extra = extraOf(samples.rest?.[row] ?? '', string);
    out.bytes(opening);
    // An array has quotes too, for its commas. So a string that spells one is marked by quotes around the time.
    if (string && spellsStructure(string)) out.ascii(inQuotes(floatText(samples.time[row])));
    else out.float(samples.time[row]);
    out.ascii(',');
    if (kind === Kind.Float) out.float(samples.value[row]);
    else if (string !== undefined) out.text(stringCell(string));
    else if (kind !== Kind.Absent) out.text(csvText(valueText(sampleAt(samples, row))!));
    out.ascii(',');
    out.ascii(STATUSES[statusOf(shape)]);
    out.ascii(',');
    if (valueTsKind === Kind.Float) out.ascii(floatText(samples.valueTs![row]));
    else if (valueTsKind !== Kind.Absent) out.ascii(String(samples.valueTs![row]));
    out.ascii(',');
    if (extra) out.text(csvText(extra));
    out.ascii('\n');
  }
}
