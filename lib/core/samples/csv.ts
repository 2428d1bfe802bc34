/** Writes samples as CSV, in a form that is safe to open in a spreadsheet. */

import { floatText } from '../json/numbers.ts';
import type { ByteWriter } from '../json/writer.ts';
import { DECIMAL } from '../time/time.ts';
import { valueText } from './render.ts';
import { sampleAt, type Samples } from './samples.ts';
import { Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from './shape.ts';

export const CSV_HEADER = 'name,time,value,status,value_ts,extra\n';

/** A spreadsheet runs a cell that starts so, unless it is a number. An apostrophe before it makes it text. */
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@])/;

/** A cell is quoted if it is empty, has space at an end, or holds a quote or anything that a reader may split at. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$|^$/;

/** Returns a text as one cell: quoted if need be, and with an apostrophe before what would be taken for a formula. */
export function csvText(text: string): string {
  const safe = FORMULA.test(text) && !DECIMAL.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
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
    out.bytes(opening);
    out.float(samples.time[row]);
    out.ascii(',');
    if (kind === Kind.Float) out.float(samples.value[row]);
    else if (kind === Kind.String) out.text(csvText(JSON.parse(samples.text![row]) as string));
    else if (kind !== Kind.Absent) out.text(csvText(valueText(sampleAt(samples, row))!));
    out.ascii(',');
    out.ascii(STATUSES[statusOf(shape)]);
    out.ascii(',');
    if (valueTsKind === Kind.Float) out.ascii(floatText(samples.valueTs![row]));
    else if (valueTsKind !== Kind.Absent) out.ascii(String(samples.valueTs![row]));
    out.ascii(',');
    if (samples.rest?.[row]) out.text(csvText(samples.rest[row]));
    out.ascii('\n');
  }
}
