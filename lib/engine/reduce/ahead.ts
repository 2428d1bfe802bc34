import type { Charge } from '../../core/memory/budget.ts';

/**
 * Maps items in order, with up to `ahead` of them under way at once, or fewer while memory is short. Each item's weight
 * is charged from its start until its result is handed on.
 */
export async function* mapAhead<Item extends { weight: number }, Result>(
  items: Item[],
  ahead: number,
  memory: Charge,
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const running: Promise<Result>[] = [];
  const mayStart = ({ weight }: Item): boolean =>
    running.length === 0 || (running.length < ahead && memory.canSpare(weight));
  let next = 0;
  for (const { weight } of items) {
    for (; next < items.length && mayStart(items[next]); next++) {
      memory.hold(items[next].weight);
      const result = work(items[next]);
      // A failure is met when its turn comes, and that may be never.
      result.catch(() => undefined);
      running.push(result);
    }
    const result = await running.shift()!;
    memory.release(weight);
    yield result;
  }
}
