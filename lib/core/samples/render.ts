/** Turns samples back into documents, in the canonical form that docs/format.md defines. */

import { objectText, parseMembers } from '../json/cursor.ts';
import { floatText, type NonFinite, spellNonFinite } from '../json/numbers.ts';
import type { ByteWriter } from '../json/writer.ts';
import { type Sample, sampleAt, type Samples } from './samples.ts';
import { Kind, kindOf, STATUSES, statusOf, valueTsKindOf } from './shape.ts';

function numberText(kind: number, value: number): string {
  return kind === Kind.Float ? floatText(value) : String(value);
}

/** Returns the canonical text of a sample's value, or undefined if it has none. */
export function valueText({ shape, value, text }: Pick<Sample, 'shape' | 'value' | 'text'>): string | undefined {
  const kind = kindOf(shape);
  if (kind === Kind.Absent) return undefined;
  if (kind === Kind.Boolean) return value ? 'true' : 'false';
  return text || numberText(kind, value);
}

/** Returns every field of a sample but its name, each as canonical text, in a new map that is in no set order. */
export function fieldsOf(sample: Sample): Map<string, string> {
  const fields = sample.rest ? parseMembers(sample.rest) : new Map<string, string>();
  const value = valueText(sample);
  const status = statusOf(sample.shape);
  const valueTsKind = valueTsKindOf(sample.shape);
  fields.set('time', floatText(sample.time));
  if (value !== undefined) fields.set('value', value);
  // A respelled status is among the fields already.
  if (status !== 0 && !fields.has('status')) fields.set('status', `"${STATUSES[status]}"`);
  if (valueTsKind !== Kind.Absent) fields.set('value_ts', numberText(valueTsKind, sample.valueTs));
  return fields;
}

/** Returns the canonical text of a whole document. Two samples are duplicates exactly if these are equal. */
export function documentText(name: string, sample: Sample): string {
  const fields = fieldsOf(sample);
  fields.set('name', JSON.stringify(name));
  return objectText(fields);
}

/** Writes each sample's canonical document, with `separator` before every one, the first included. */
export function writeDocuments(
  out: ByteWriter,
  name: string,
  samples: Samples,
  separator: string,
  nonFinite: NonFinite,
): void {
  // All that comes before the time depends only on the status, so it is made once for each.
  const openings: Buffer[] = [];
  for (let row = 0; row < samples.length; row++) {
    const shape = samples.shape[row];
    const kind = kindOf(shape);
    const value = samples.value[row];
    const valueTs = samples.valueTs ? samples.valueTs[row] : 0;
    const isUsual = !samples.rest?.[row] && Number.isFinite(value + valueTs);
    if (!isUsual) {
      out.text(separator + spellNonFinite(documentText(name, sampleAt(samples, row)), nonFinite));
      continue;
    }
    // The usual document is written directly, since its keys are known to sort as name, status, time, value, value_ts.
    const status = statusOf(shape);
    openings[status] ??= opening(separator, name, status);
    out.bytes(openings[status]);
    out.float(samples.time[row]);
    if (kind !== Kind.Absent) {
      out.ascii(',"value":');
      if (kind === Kind.Float) out.float(value);
      else if (kind === Kind.Integer) out.ascii(String(value));
      else if (kind === Kind.Boolean) out.ascii(value ? 'true' : 'false');
      else out.text(spellNonFinite(samples.text![row], nonFinite));
    }
    const valueTsKind = valueTsKindOf(shape);
    if (valueTsKind !== Kind.Absent) {
      out.ascii(',"value_ts":');
      if (valueTsKind === Kind.Float) out.float(valueTs);
      else out.ascii(String(valueTs));
    }
    out.ascii('}');
  }
}

function opening(separator: string, name: string, status: number): Buffer {
  const statusField = status ? `"status":"${STATUSES[status]}",` : '';
  return Buffer.from(`${separator}{"name":${JSON.stringify(name)},${statusField}"time":`);
}

/** Returns a value as people read it: a string as it is, and anything else as its canonical text. */
export function plainText(canonical: string): string {
  return canonical.startsWith('"') ? (JSON.parse(canonical) as string) : canonical;
}
