/** Applies `--missing` to the values of formats that are no plain table. */

import { formatCount } from '../../lib/core/units.ts';
import type { Flag, ReadOptions } from './sink.ts';

/** Without `--missing`, these texts stand for no value where a number is expected. */
const MISSING_NUMBER = /^(#?N\/?A|null)$/i;

/** Is asked about the cells of one pass through a file, and counts those that stand for no value. */
export class MissingCells {
  private readonly stated: Set<string> | undefined;
  /** A format that writes -999 as -999.000000 should not make the user do so. */
  private readonly statedNumbers: Set<number>;
  private count = 0;

  constructor(
    { missing }: ReadOptions,
    private readonly heeded: Set<Flag>,
  ) {
    this.stated = missing && new Set(missing);
    this.statedNumbers = new Set(missing?.filter((text) => /\d/.test(text)).map(Number));
    this.statedNumbers.delete(NaN);
  }

  /** `isText` says that the format declares the cell a string, so that only `--missing` can leave it out. */
  has(cell: string, isText: boolean): boolean {
    const { stated } = this;
    const isMissing = stated
      ? stated.has(cell.trim()) || (!isText && this.statedNumbers.has(Number(cell.replace(',', '.'))))
      : !isText && MISSING_NUMBER.test(cell.trim());
    if (!isMissing) return false;
    this.count++;
    if (stated) this.heeded.add('missing');
    return true;
  }

  /** Returns a sentence for the user, if any cell was left out. */
  describe(): string[] {
    if (this.count === 0) return [];
    const which = this.stated ? [...this.stated].join(', ') : 'NA or null';
    return [`Left out ${formatCount(this.count, 'cell')} of ${which}; --missing says which stand for no value`];
  }
}
