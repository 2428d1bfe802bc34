/**
 * Keeps `7` apart from `7.0` in the `value_ts` of a Parquet export, whose column holds doubles. The file's metadata
 * lists the places at which the whole numbers in that column change from floats to integers, or back. A place is a
 * count of the whole numbers before it.
 */

export const INTEGER_MARKS_KEY = 'skylog.value_ts.integer_changes';
/** There is seldom more than one change for each sensor. Beyond this many, the last kind stands for all that follow. */
const MOST_CHANGES = 1_000_000;

/** Is given every `value_ts` of an export, in order. */
export class IntegerMarker {
  private readonly changes: number[] = [];
  private count = 0;

  add(valueTs: number, isInteger: boolean): void {
    if (!Number.isInteger(valueTs)) return;
    const wasInteger = this.changes.length % 2 === 1;
    if (isInteger !== wasInteger && this.changes.length < MOST_CHANGES) this.changes.push(this.count);
    this.count++;
  }

  /** The value for the file's metadata, which is empty if there was no integer. */
  get marks(): string {
    return this.changes.join();
  }
}

/** Makes the function that is given every cell of `value_ts` in order, and returns it as its document had it. */
export function integerRestorer(marks: string | undefined): (cell: string) => string {
  const changes = marks ? marks.split(',').map(Number) : [];
  let passed = 0;
  let count = 0;
  return (cell) => {
    if (cell === '' || !Number.isInteger(Number(cell))) return cell;
    if (changes[passed] === count) passed++;
    count++;
    return passed % 2 === 1 ? cell.replace(/\.0$/, '') : cell;
  };
}
