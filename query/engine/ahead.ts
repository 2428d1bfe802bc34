/** Maps items in order, with up to `ahead` of them under way at once. */
export async function* mapAhead<Item, Result>(
  items: Item[],
  ahead: number,
  work: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const running: Promise<Result>[] = [];
  for (let next = 0; next < items.length || running.length > 0;) {
    while (next < items.length && running.length < ahead) {
      const result = work(items[next++]);
      // A failure is met when its turn comes, and that may be never.
      result.catch(() => undefined);
      running.push(result);
    }
    yield await running.shift()!;
  }
}
