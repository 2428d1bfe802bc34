/** Tells the cells that stand for no value: those that `--missing` names, or else the usual words for that. */

import type { Sample } from '../../lib/core/samples/samples.ts';
import { Kind } from '../../lib/core/samples/shape.ts';
import { formatCount } from '../../lib/core/units.ts';
import type { Flag, ReadOptions } from './sink.ts';

/** Without `--missing`, these texts stand for no value where a number is expected. */
export const MISSING_NUMBER = /^(#?N\/?A|null|\\N)$/i;

/** Is asked about the cells of one pass through a file, and counts those that stand for no value. */
export class MissingCells {
  private readonly stated: Set<string> | undefined;
  /** A format that writes -999 as -999.000000 should not make the user do so. */
  private readonly statedNumbers: Set<number>;
  private count = 0;

  constructor(
    { missing }: Pick<ReadOptions, 'missing'>,
    private readonly heeded: Set<Flag>,
  ) {
    this.stated = missing && new Set(missing);
    this.statedNumbers = new Set(missing?.filter((text) => /\d/.test(text)).map(Number));
    this.statedNumbers.delete(NaN);
  }

  /** `isText` says that the format declares the cell a string, so that only `--missing` can leave it out. */
  has(cell: string, isText: boolean): boolean {
    const { stated } = this;
    const text = cell.trim();
    if (!stated) return !isText && MISSING_NUMBER.test(text) && this.leaveOut(text);
    const isStatedNumber = !isText && text !== '' && this.statedNumbers.has(Number(text.replace(',', '.')));
    return (stated.has(text) || isStatedNumber) && this.leaveOut(text);
  }

  /** Is `has` for a cell that has been read as a number or a boolean. */
  hasValue(cell: string, { shape, value }: Sample): boolean {
    if (!this.stated) return false;
    const isStatedNumber = shape !== Kind.Boolean && this.statedNumbers.has(value);
    return (this.stated.has(cell.trim()) || isStatedNumber) && this.leaveOut(cell);
  }

  private leaveOut(text: string): true {
    if (text !== '') this.count++;
    if (this.stated) this.heeded.add('missing');
    return true;
  }

  /** Returns a sentence for the user, if any cell was left out. */
  describe(): string[] {
    if (this.count === 0) return [];
    const which = this.stated ? [...this.stated].join(', ') : 'NA or null';
    return [`Left out ${formatCount(this.count, 'cell')} of ${which}; --missing says which stand for no value`];
  }
}
