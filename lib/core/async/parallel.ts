/** Runs a bounded number of tasks side by side, and leaves none of them running when one fails. */

import pLimit from 'p-limit';

/**
 * Maps up to `atOnce` items at a time, and returns the results in the items' order. After a failure no more are begun,
 * and those under way end before the first failure is thrown.
 */
export async function mapAtOnce<Item, Result>(
  items: Iterable<Item>,
  atOnce: number,
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const failures: unknown[] = [];
  async function workUnlessFailed(item: Item): Promise<Result | undefined> {
    if (failures.length > 0) return undefined;
    return work(item).catch((error: unknown) => {
      failures.push(error);
      return undefined;
    });
  }
  const results = await pLimit(atOnce).map(items, workUnlessFailed);
  if (failures.length > 0) throw failures[0];
  return results as Result[];
}
