import { floatText } from '../json/numbers.ts';
import type { ByteWriter } from '../json/writer.ts';
import { DECIMAL } from '../time/time.ts';
import { valueText } from './render.ts';
import { sampleAt, type Samples } from './samples.ts';
import { Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from './shape.ts';

export const CSV_HEADER = 'name,time,value,status,value_ts,extra\n';

/** A spreadsheet runs a cell that starts so, unless it is a number. An apostrophe before it makes it text. */
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@])/;

export function csvText(text: string): string {
  const safe = FORMULA.test(text) && !DECIMAL.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]|^\s|\s$|^$/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** One line for each sample, under CSV_HEADER. A string is given as it is; other JSON as its canonical text. */
export function writeCsvRows(out: ByteWriter, name: string, samples: Samples): void {
  const opening = Buffer.from(`${csvText(name)},`);
  for (let row = 0; row < samples.length; row++) {
    const shape = samples.shape[row];
    const kind = kindOf(shape);
    out.bytes(opening);
    out.float(samples.time[row]);
    out.ascii(',');
    if (kind === Kind.Float) out.float(samples.value[row]);
    else if (kind === Kind.String) out.text(csvText(JSON.parse(samples.text![row]) as string));
    else if (kind !== Kind.Absent) out.text(csvText(valueText(sampleAt(samples, row))!));
    out.ascii(',');
    out.ascii(STATUSES[statusOf(shape)]);
    out.ascii(',');
    if (valueTsKindOf(shape) === Kind.Float) out.ascii(floatText(samples.valueTs![row]));
    else if (valueTsKindOf(shape)) out.ascii(String(samples.valueTs![row]));
    out.ascii(',');
    if (samples.rest?.[row]) out.text(csvText(samples.rest[row]));
    out.ascii('\n');
  }
}
