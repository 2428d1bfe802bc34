/** Takes the values of some fields out of samples, whether those are split or whole. */

import { repeatsOf, type SplitTexts } from '../format/split/split-texts.ts';
import { slotsBetween } from '../format/split/template.ts';
import { isContainerAt, kindAt, numberOf } from '../json/canonical.ts';
import { blanks, pick, type Samples, slice } from '../samples/samples.ts';
import {
  FIRST_BAD_STATUS,
  isText,
  Kind,
  kindOf,
  shapeOf,
  STATUSES,
  statusOf,
  valueTsKindOf,
} from '../samples/shape.ts';
import type { FieldFinder, Part, Place } from './finder.ts';
import { type FieldPath, isWholeValue } from './path.ts';
import { type SplitSamples, textsOf } from './split-samples.ts';

/** One field in each of some documents, held as a sample's `value` is. Its kind is `Absent` where one lacks it. */
export interface FieldValues {
  kinds: Uint8Array;
  value: Float64Array;
  text?: string[];
  /** True of the field `status`, which is no less true for being bad. */
  isAlwaysValid?: boolean;
}

/** Some documents of one sensor, in order of time. A field that none of them has may be undefined. */
export interface Picked {
  length: number;
  time: Float64Array;
  /** The documents' own shapes, which have their statuses. */
  shape: Uint8Array;
  fields: (FieldValues | undefined)[];
}

/** This bounds the memory of one result, however many fields are wanted. */
const VALUES_AT_ONCE = 512 * 1024;

/** Yields the finder's fields of all the samples, in the order of its paths, for some of the rows at a time. */
export function* pickFields(samples: SplitSamples, finder: FieldFinder): Generator<Picked> {
  const rowsAtOnce = Math.ceil(VALUES_AT_ONCE / Math.max(1, finder.paths.length));
  const { split } = samples;
  for (let from = 0; from < samples.length; from += rowsAtOnce) {
    const some = slice(samples, from, from + rowsAtOnce);
    const picker = new Picker(some, finder, (split?.firstRow ?? 0) + from);
    picker.pickUsualFields();
    if (finder.looksIn('value')) picker.pickFromTexts('value', split?.value);
    if (finder.looksIn('rest')) picker.pickFromTexts('rest', split?.rest);
    picker.markOutages();
    yield { length: some.length, time: some.time, shape: some.shape, fields: picker.fields };
  }
}

class Picker {
  readonly fields: (FieldValues | undefined)[];

  /** `firstRow` is the row of their block at which the samples begin. */
  constructor(
    private readonly samples: Samples,
    private readonly finder: FieldFinder,
    private readonly firstRow: number,
  ) {
    this.fields = finder.paths.map(() => undefined);
  }

  private valuesOf(field: number): FieldValues {
    const { length } = this.samples;
    this.fields[field] ??= { kinds: new Uint8Array(length), value: new Float64Array(length) };
    return this.fields[field];
  }

  /** Takes the fields that have columns of their own. Whatever of them is in a text is written over these later. */
  pickUsualFields(): void {
    const { length, shape, value, valueTs, text } = this.samples;
    for (const [field, path] of this.finder.paths.entries()) {
      if (path.length > 1) continue;
      if (isWholeValue(path)) {
        this.fields[field] = { kinds: shape.map(kindOf), value: value.slice(), text: text?.slice() };
      } else if (path[0] === 'value_ts' && valueTs) {
        this.fields[field] = { kinds: shape.map(valueTsKindOf), value: valueTs.slice() };
      } else if (path[0] === 'status') {
        this.valuesOf(field).isAlwaysValid = true;
        for (let row = 0; row < length; row++) {
          const status = STATUSES[statusOf(shape[row])];
          if (status) setValue(this.valuesOf(field), row, Kind.String, 0, `"${status}"`);
        }
      }
    }
  }

  /** Makes null the fields that an outage lacks, so that none is drawn or carried on through it. */
  markOutages(): void {
    const { paths } = this.finder;
    const fields = [...paths.keys()].filter((field) => !hasOwnColumn(paths[field]));
    for (let row = 0; row < this.samples.length; row++) {
      if (!isOutage(this.samples, row)) continue;
      for (const field of fields) {
        const out = this.valuesOf(field);
        if (out.kinds[row] === Kind.Absent) setValue(out, row, Kind.Json, 0, 'null');
      }
    }
  }

  pickFromTexts(part: Part, split: SplitTexts | undefined): void {
    for (const { text, from, to } of repeatsOf(textsOf(this.samples, part) ?? [])) {
      for (const place of this.finder.find(part, text)) {
        const out = this.valuesOf(place.field);
        const wasSplit = split !== undefined && this.pickSplit(out, split, text, place, from, to);
        if (wasSplit) continue;
        const literal = text.slice(place.start, place.end);
        const kind = kindAt(text, place.start, place.end);
        const number = numberOf(kind, literal);
        for (let row = from; row < to; row++) setValue(out, row, kind, number, literal);
      }
    }
  }

  /** Takes a field from the leaves of some rows. It returns false if the template itself has the whole of it. */
  private pickSplit(
    out: FieldValues,
    split: SplitTexts,
    text: string,
    place: Place,
    from: number,
    to: number,
  ): boolean {
    const { firstRow } = this;
    const template = split.template(text);
    const slots = slotsBetween(template, place.start, place.end);
    if (slots.from === slots.to) return false;
    if (isContainerAt(text, place.start)) {
      const textOf = split.filler(template, place);
      for (let row = from; row < to; row++) setValue(out, row, Kind.Json, 0, textOf(firstRow + row));
      return true;
    }
    const { band, offset } = split.leavesOf(template, slots.from);
    const { starts, kinds, numbers, texts } = band;
    for (let row = from; row < to; row++) {
      const leaf = starts[firstRow + row] + offset;
      out.kinds[row] = kinds[leaf];
      out.value[row] = numbers[leaf];
      if (texts) setValue(out, row, kinds[leaf], numbers[leaf], texts[leaf]);
    }
    return true;
  }
}

function hasOwnColumn(path: FieldPath): boolean {
  return path.length === 1 && ['value', 'value_ts', 'status'].includes(path[0]);
}

/** An *outage* is how a device says that it has failed: a bad status, with null or no value. */
export function isOutage({ shape, text }: Samples, row: number): boolean {
  if (statusOf(shape[row]) < FIRST_BAD_STATUS) return false;
  const kind = kindOf(shape[row]);
  return kind === Kind.Absent || (kind === Kind.Json && !isContainerAt(text![row], 0));
}

/** Sets one row. `text` is the value's canonical JSON, and is looked at only if its kind has a text. */
export function setValue(out: FieldValues, row: number, kind: number, number: number, text: string): void {
  out.kinds[row] = kind;
  out.value[row] = kind < Kind.String ? number : 0;
  if (!isText(kind)) return;
  out.text ??= blanks(out.kinds.length);
  out.text[row] = text;
}

/** Returns the code of the status under which a field has its value, given its document's shape. */
export function statusOfField({ isAlwaysValid }: FieldValues, shape: number): number {
  return isAlwaysValid ? 0 : statusOf(shape);
}

/**
 * Returns one field as the samples of a sensor that has it as its value, under the documents' statuses. Documents that
 * lack the field are left out.
 */
export function samplesOfField({ length, time, shape, fields }: Picked, field: number): Samples {
  const values = fields[field];
  if (!values) return { length: 0, time: new Float64Array(), shape: new Uint8Array(), value: new Float64Array() };
  const { kinds, value, text } = values;
  const shapes = new Uint8Array(length);
  for (let row = 0; row < length; row++) shapes[row] = shapeOf(kinds[row], statusOfField(values, shape[row]));
  const all = { length, time, shape: shapes, value, text };
  if (!kinds.includes(Kind.Absent)) return all;
  const present = [...kinds.keys()].filter((row) => kinds[row] !== Kind.Absent);
  return pick(all, present);
}
