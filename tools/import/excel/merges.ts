/** Repeats the value of merged cells where a reader of the sheet would take it to hold. */

import type { Merge, Value } from './cells.ts';

const isFilled = (value: Value): boolean => value !== '';
/** A row with a number, a date or a time in it is data, and not a line of titles. */
const isData = (value: Value): boolean => typeof value === 'number' || /^\d[\d:.T-]*$/.test(value);

/** Is given the rows of one sheet in order. */
export class MergeFiller {
  private readonly mergesOfTop = new Map<number, Merge[]>();
  /** For each place in a row, the value that is merged down into it from above. */
  private readonly fromAbove = new Map<number, { value: Value; bottom: number }>();

  /** `placeOf` gives the place in a row of each of the sheet's columns that has a value anywhere. */
  constructor(
    merges: Merge[],
    private readonly placeOf: Map<number, number>,
  ) {
    for (const merge of merges) {
      if (!this.mergesOfTop.has(merge.top)) this.mergesOfTop.set(merge.top, []);
      this.mergesOfTop.get(merge.top)!.push(merge);
    }
  }

  fill(line: number, values: Value[]): void {
    if (this.fromAbove.size > 0) this.fillDown(line, values);
    const merges = this.mergesOfTop.get(line);
    if (!merges) return;
    // A text that is alone in its row is a heading of the sheet, and no title of the columns that it spans.
    const isHeading = values.filter(isFilled).length === 1;
    const isTitles = !isHeading && !values.some(isData);
    for (const merge of merges) {
      const place = this.placeOf.get(merge.left);
      if (place === undefined || !isFilled(values[place])) continue;
      if (merge.bottom > line) this.fromAbove.set(place, { value: values[place], bottom: merge.bottom });
      if (isTitles) this.fillAcross(merge, values[place], values);
    }
  }

  /** A title over several columns belongs to each. */
  private fillAcross({ left, right }: Merge, title: Value, values: Value[]): void {
    for (let column = left + 1; column <= right; column++) {
      const place = this.placeOf.get(column);
      if (place === undefined) continue;
      if (isFilled(values[place])) return;
      values[place] = title;
    }
  }

  /**
   * A date or a station beside several rows of data belongs to each. A number does so only before the row's own cells,
   * as a key does: after them it is one measurement, such as a day's rain, which must not become several.
   */
  private fillDown(line: number, values: Value[]): void {
    const hasData = values.some(isData);
    const firstOwn = values.findIndex(isFilled);
    for (const [place, { value, bottom }] of this.fromAbove) {
      if (line > bottom) {
        this.fromAbove.delete(place);
      } else if (hasData && !isFilled(values[place]) && (typeof value === 'string' || place < firstOwn)) {
        values[place] = value;
      }
    }
  }
}
