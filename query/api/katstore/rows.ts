/** Writes the rows of Katstore's history as JSON texts: one for each sample, or one for each bucket. */

import { BEGIN, type Buckets, FIELDS, MAX, MIN, SUM, VALID, worstStatus } from '../../../lib/core/buckets/buckets.ts';
import { floatText, type NonFinite, spellNonFinite } from '../../../lib/core/json/numbers.ts';
import { fieldsOf } from '../../../lib/core/samples/render.ts';
import { type Sample, sampleAt, type Samples } from '../../../lib/core/samples/samples.ts';
import { STATUSES } from '../../../lib/core/samples/shape.ts';
import { statusText, valueOf, valueTimeOf } from './readings.ts';

/** What the rows of one reply are to have. */
export interface RowFormat {
  /** The opening of every row, with the sensor's name as it was asked for. */
  opening: string;
  valueTime: boolean;
  /** The further fields of a document to add. A list must have none of `OWN_FIELDS`. */
  others: string[] | 'all';
  nonFinite: NonFinite;
}

/** The keys that a row has for itself, and that a document's further fields must not repeat. */
export const OWN_FIELDS = ['sensor', 'sample_time', 'value_time', 'value', 'status'];
/** A row gives `time` and `value_ts` under other names, so they are not among all the further fields. */
const NOT_AMONG_ALL = [...OWN_FIELDS, 'time', 'value_ts'];

export function* sampleRows(
  samples: Samples,
  isFloat: (time: number) => boolean,
  format: RowFormat,
): Generator<string> {
  for (let row = 0; row < samples.length; row++) {
    const sample = sampleAt(samples, row);
    const valueTime = format.valueTime ? `,"value_time":${floatText(valueTimeOf(sample))}` : '';
    const value = valueOf(sample, isFloat(sample.time));
    const status = JSON.stringify(statusText(sample));
    const fields = `"value":${value},"status":${status}${otherFields(sample, format.others)}`;
    const spelt = spellNonFinite(fields, format.nonFinite);
    yield `${format.opening},"sample_time":${floatText(sample.time)}${valueTime},${spelt}}`;
  }
}

/** The further members of a row, each with a comma before it. */
function otherFields(sample: Sample, others: RowFormat['others']): string {
  const hasNone = others === 'all' ? sample.rest === '' : others.length === 0;
  if (hasNone) return '';
  let members = '';
  for (const [key, text] of fieldsOf(sample)) {
    const isWanted = others === 'all' ? !NOT_AMONG_ALL.includes(key) : others.includes(key);
    if (isWanted) members += `,${JSON.stringify(key)}:${text}`;
  }
  return members;
}

/** The rows of the first `count` buckets. */
export function* bucketRows(buckets: Buckets, count: number, format: RowFormat): Generator<string> {
  for (let bucket = 0; bucket < count; bucket++) {
    const at = bucket * FIELDS;
    const time = floatText(buckets.rows[at + BEGIN]);
    const valueTime = format.valueTime ? `,"min_value_time":${time}` : '';
    const values = spellNonFinite(valuesOf(buckets, bucket), format.nonFinite);
    const status = STATUSES[worstStatus(buckets.rows, at)] || 'nominal';
    yield `${format.opening},"min_sample_time":${time}${valueTime},${values},"status":"${status}"}`;
  }
}

function valuesOf({ rows, states }: Buckets, bucket: number): string {
  const at = bucket * FIELDS;
  // States have no mean, and the GUI takes `value` where there is one.
  const state = rows[at + VALID] === 0 ? states[bucket]?.last : undefined;
  if (state) return `"value":${state},"avg_value":${state}`;
  const mean = floatText(rows[at + SUM] / rows[at + VALID]);
  return `"avg_value":${mean},"min_value":${floatText(rows[at + MIN])},"max_value":${floatText(rows[at + MAX])}`;
}
