import { objectText, parseMembers } from '../json/cursor.ts';
import { floatText, type NonFinite, spellNonFinite } from '../json/numbers.ts';
import type { ByteWriter } from '../json/writer.ts';
import { type Sample, sampleAt, type Samples } from './samples.ts';
import { Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from './shape.ts';

function numberText(kind: number, value: number): string {
  return kind === Kind.Float ? floatText(value) : String(value);
}

/** The canonical text of a sample's value, or undefined if it has none. */
export function valueText({ shape, value, text }: Pick<Sample, 'shape' | 'value' | 'text'>): string | undefined {
  const kind = kindOf(shape);
  if (kind === Kind.Absent) return undefined;
  if (kind === Kind.Boolean) return value ? 'true' : 'false';
  return text || numberText(kind, value);
}

/** Every field of a sample but its name, as canonical text. */
export function fieldsOf(sample: Sample): Map<string, string> {
  const fields = sample.rest ? parseMembers(sample.rest) : new Map<string, string>();
  const value = valueText(sample);
  fields.set('time', floatText(sample.time));
  if (value !== undefined) fields.set('value', value);
  if (statusOf(sample.shape)) fields.set('status', `"${STATUSES[statusOf(sample.shape)]}"`);
  if (valueTsKindOf(sample.shape)) fields.set('value_ts', numberText(valueTsKindOf(sample.shape), sample.valueTs));
  return fields;
}

/** The canonical text of a whole document. */
export function documentText(name: string, sample: Sample): string {
  return objectText(fieldsOf(sample).set('name', JSON.stringify(name)));
}

/** Writes each sample's canonical document, with `separator` before every one. */
export function writeDocuments(
  out: ByteWriter,
  name: string,
  samples: Samples,
  separator: string,
  nonFinite: NonFinite,
): void {
  const openings: Buffer[] = [];
  for (let row = 0; row < samples.length; row++) {
    const shape = samples.shape[row];
    const kind = kindOf(shape);
    const value = samples.value[row];
    const valueTs = samples.valueTs ? samples.valueTs[row] : 0;
    if (samples.rest?.[row] || !Number.isFinite(value + valueTs)) {
      out.text(separator + spellNonFinite(documentText(name, sampleAt(samples, row)), nonFinite));
      continue;
    }
    // The usual document, whose keys are known to sort as name, status, time, value, value_ts.
    const status = statusOf(shape);
    out.bytes((openings[status] ??= opening(separator, name, status)));
    out.float(samples.time[row]);
    if (kind !== Kind.Absent) out.ascii(',"value":');
    if (kind === Kind.Float) out.float(value);
    else if (kind === Kind.Integer) out.ascii(String(value));
    else if (kind === Kind.Boolean) out.ascii(value ? 'true' : 'false');
    else if (kind !== Kind.Absent) out.text(spellNonFinite(samples.text![row], nonFinite));
    if (valueTsKindOf(shape)) out.ascii(',"value_ts":');
    if (valueTsKindOf(shape) === Kind.Float) out.float(valueTs);
    else if (valueTsKindOf(shape)) out.ascii(String(valueTs));
    out.ascii('}');
  }
}

function opening(separator: string, name: string, status: number): Buffer {
  const statusField = status ? `"status":"${STATUSES[status]}",` : '';
  return Buffer.from(`${separator}{"name":${JSON.stringify(name)},${statusField}"time":`);
}

/** A value for people: a string as it is, and anything else as its canonical text. */
export function plainText(canonical: string): string {
  return canonical.startsWith('"') ? (JSON.parse(canonical) as string) : canonical;
}
