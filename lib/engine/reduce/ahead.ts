/** Read-ahead that is bounded both in number and in memory. */

import { pMapIterable } from 'p-map';
import type { Charge } from '../../core/memory/budget.ts';

/**
 * Runs `task` on each item, and yields the results in the items' order. Up to `ahead` items are under way at once, or
 * fewer while memory is short, but always at least one. A failure is thrown when its item's turn comes.
 *
 * Each item's weight is charged from its start until its result is yielded. After a failure or an early end, the tasks
 * that are under way run on, and so their weights stay charged until `memory` is closed.
 */
export async function* mapAhead<Item extends { weight: number }, Result>(
  items: Item[],
  ahead: number,
  memory: Charge,
  task: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  let started = 0;
  let consumed = 0;
  let onConsumed: (() => void) | undefined;

  // p-map counts items and knows nothing of memory, so each is held back here until there is room for it.
  async function* whenThereIsRoom(): AsyncGenerator<Item> {
    for (const item of items) {
      while (started > consumed && !memory.canSpare(item.weight)) {
        await new Promise<void>((resolve) => {
          onConsumed = resolve;
        });
      }
      memory.hold(item.weight);
      started++;
      yield item;
    }
  }

  for await (const result of pMapIterable(whenThereIsRoom(), task, { concurrency: ahead })) {
    memory.release(items[consumed].weight);
    // The type that p-map gives leaves out its own control symbols, which no task returns.
    yield result as Result;
    consumed++;
    onConsumed?.();
  }
}
