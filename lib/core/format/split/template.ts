/**
 * A block stores objects and arrays *split*: their leaves go into field columns, and each row keeps only a *template*.
 * That is its canonical JSON, with each leaf replaced by the number of the column that has it. So the rows
 * `{"az":12.5,"force":[3,4]}` and `{"az":12.6,"force":[5,1]}` have the one template `{"az":0,"force":[1,1]}`.
 *
 * Each such number is a *slot*. The leaves that one row has in one column are its *run* there, in the order of the
 * text. This file finds a template's slots.
 */

import { LRUCache } from 'lru-cache';
import { endOfString } from '../../json/canonical.ts';
import { lowerBound } from '../../samples/samples.ts';

/** The lists have an entry for each slot, in the order of the text. */
export interface Template {
  text: string;
  starts: number[];
  ends: number[];
  columns: number[];
  /** Which leaf of the row's run in that column the slot takes. */
  places: number[];
  /** By column, the length of the run. */
  runs: Map<number, number>;
}

/** The blocks of a sensor mostly have one template, which for a long array takes longer to read than a band does. */
const known = new LRUCache<string, Template>({
  maxSize: 8 * 1024 * 1024,
  sizeCalculation: ({ text, starts }) => 500 + text.length + starts.length * 32,
});

const isDigit = (character: string): boolean => character >= '0' && character <= '9';

/** Reads a template. The result may be shared, and must not be changed. */
export function templateOf(text: string): Template {
  let template = known.get(text);
  if (!template) {
    // The text is copied, since it may be a window on all the texts of its block.
    template = parseTemplate(Buffer.from(text).toString());
    known.set(template.text, template);
  }
  return template;
}

function parseTemplate(text: string): Template {
  const template: Template = { text, starts: [], ends: [], columns: [], places: [], runs: new Map() };
  let at = 0;
  while (at < text.length) {
    const start = at;
    at = text[at] === '"' ? endOfString(text, at) : at + 1;
    if (!isDigit(text[start])) continue;
    while (isDigit(text[at])) at++;
    const column = Number(text.slice(start, at));
    const place = template.runs.get(column) ?? 0;
    template.runs.set(column, place + 1);
    template.starts.push(start);
    template.ends.push(at);
    template.columns.push(column);
    template.places.push(place);
  }
  return template;
}

/** Returns the number of the first slot in a part of a template's text, and of the first beyond it. */
export function slotsBetween({ starts }: Template, start: number, end: number): { from: number; to: number } {
  return { from: lowerBound(starts, start), to: lowerBound(starts, end) };
}
