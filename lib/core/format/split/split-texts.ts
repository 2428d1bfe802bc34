/**
 * Reads the split texts of a block. Only the bands that a reader asks for are decoded, so one field costs the same
 * however many others its documents have.
 */

import { floatText } from '../../json/numbers.ts';
import { Kind } from '../../samples/shape.ts';
import { planesOf } from '../encodings/column.ts';
import { Damage } from '../envelope.ts';
import { columnsOfBand, decodeBand, type DecodedBand, type FieldColumn } from './bands.ts';
import { slotsBetween, type Template, templateOf } from './template.ts';

/** A part of a template's text. */
export interface Span {
  start: number;
  end: number;
}

/** Where a slot's leaves are: each row's is `offset` after the start of that row in the band. */
export interface SlotLeaves {
  band: DecodedBand;
  offset: number;
}

/** The rows from `from` up to `to`, which all have one text. */
export interface Repeat {
  text: string;
  from: number;
  to: number;
}

/** Divides some rows wherever their text changes. Rows whose text is empty are left out. */
export function* repeatsOf(texts: readonly string[]): Generator<Repeat> {
  let from = 0;
  while (from < texts.length) {
    const text = texts[from];
    let to = from + 1;
    while (to < texts.length && texts[to] === text) to++;
    if (text !== '') yield { text, from, to };
    from = to;
  }
}

/** No block of documents that are within the limits has as many leaves as this. */
const MOST_LEAVES = 2 ** 22;

/** The templates of one block's `value`, or of its other fields, with the field columns that fill them. */
export class SplitTexts {
  private readonly repeats: (Repeat & { template: Template })[] = [];
  private readonly templates = new Map<string, Template>();
  /** By column and then by band, those that have been loaded. */
  private readonly decoded: DecodedBand[][];

  /** `texts` has each row's template, or is empty for a row without one. It throws a Damage if they do not fit. */
  constructor(
    private readonly texts: readonly string[],
    readonly columns: FieldColumn[],
  ) {
    this.decoded = columns.map(() => []);
    let leaves = 0;
    for (const repeat of repeatsOf(texts)) {
      const template = this.templates.get(repeat.text) ?? this.checked(templateOf(repeat.text));
      this.templates.set(repeat.text, template);
      this.repeats.push({ ...repeat, template });
      leaves += template.starts.length * (repeat.to - repeat.from);
    }
    if (leaves > MOST_LEAVES) throw new Damage('a block has too many leaves');
  }

  private checked(template: Template): Template {
    for (const [number, run] of template.runs) {
      const column = this.columns.at(number);
      if (!column || run > column.width * column.bands.length) throw new Damage('a template lacks its column');
    }
    return template;
  }

  /** Returns the template that some row has as its text. */
  template(text: string): Template {
    return this.templates.get(text)!;
  }

  /** Decodes the bands that have the leaves in some parts of each template; by default, all. It may throw a Damage. */
  async load(spansOf = (text: string): Span[] => [{ start: 0, end: text.length }]): Promise<void> {
    const wanted = [...this.bandsFor(spansOf)].flatMap(([number, bands]) => {
      const runs = this.runsIn(number);
      return [...bands].map((band) => ({ number, band, runs, own: columnsOfBand(this.columns[number].bands[band]) }));
    });
    const planes = await planesOf(wanted.flatMap(({ own }) => own));
    let taken = 0;
    for (const { number, band, runs, own } of wanted) {
      this.decoded[number][band] = decodeBand(
        this.columns[number],
        band,
        runs,
        planes.slice(taken, taken + own.length),
      );
      taken += own.length;
    }
  }

  /** By the number of a column, the numbers of its bands that are needed. */
  private bandsFor(spansOf: (text: string) => Span[]): Map<number, Set<number>> {
    const needed = new Map<number, Set<number>>();
    for (const template of this.templates.values()) {
      for (const { start, end } of spansOf(template.text)) {
        const { from, to } = slotsBetween(template, start, end);
        for (let slot = from; slot < to; slot++) {
          const number = template.columns[slot];
          if (!needed.has(number)) needed.set(number, new Set());
          needed.get(number)!.add(Math.floor(template.places[slot] / this.columns[number].width));
        }
      }
    }
    return needed;
  }

  private runsIn(column: number): Uint32Array {
    const runs = new Uint32Array(this.texts.length);
    for (const { template, from, to } of this.repeats) runs.fill(template.runs.get(column) ?? 0, from, to);
    return runs;
  }

  /** Returns where the leaves of a slot are. Its band must have been loaded. */
  leavesOf({ columns, places }: Template, slot: number): SlotLeaves {
    const { width } = this.columns[columns[slot]];
    const band = this.decoded[columns[slot]][Math.floor(places[slot] / width)];
    return { band, offset: (places[slot] % width) * band.stride };
  }

  /** Returns a function that gives, for a row with this template, the canonical text of a part that was loaded. */
  filler(template: Template, { start, end }: Span): (row: number) => string {
    const { from, to } = slotsBetween(template, start, end);
    const slots: SlotLeaves[] = [];
    // The template's own text goes in the even entries, and a row's leaves between them.
    const pieces: string[] = [];
    let copiedTo = start;
    for (let slot = from; slot < to; slot++) {
      slots.push(this.leavesOf(template, slot));
      pieces.push(template.text.slice(copiedTo, template.starts[slot]), '');
      copiedTo = template.ends[slot];
    }
    pieces.push(template.text.slice(copiedTo, end));
    return (row) => {
      for (let i = 0; i < slots.length; i++) {
        const { band, offset } = slots[i];
        pieces[2 * i + 1] = leafText(band, band.starts[row] + offset);
      }
      return pieces.join('');
    };
  }

  /** Puts each row's whole text in its entry of `into`, and leaves the entries of rows without a template. */
  async fill(into: string[]): Promise<void> {
    await this.load();
    for (const { template, from, to } of this.repeats) {
      const textOf = this.filler(template, { start: 0, end: template.text.length });
      for (let row = from; row < to; row++) into[row] = textOf(row);
    }
  }
}

function leafText({ kinds, numbers, texts }: DecodedBand, leaf: number): string {
  switch (kinds[leaf]) {
    case Kind.Float:
      return floatText(numbers[leaf]);
    case Kind.Integer:
      return String(numbers[leaf]);
    case Kind.Boolean:
      return numbers[leaf] ? 'true' : 'false';
    default:
      return texts![leaf];
  }
}
