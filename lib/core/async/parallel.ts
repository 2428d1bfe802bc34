import pLimit from 'p-limit';

/** Maps so many items at once. After a failure no more are begun, and those under way end before it is thrown. */
export async function mapAtOnce<Item, Result>(
  items: Iterable<Item>,
  atOnce: number,
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const failures: unknown[] = [];
  const results = await pLimit(atOnce).map(items, async (item) =>
    failures.length > 0 ? undefined : work(item).catch((error: unknown) => void failures.push(error)),
  );
  if (failures.length > 0) throw failures[0];
  return results as Result[];
}
