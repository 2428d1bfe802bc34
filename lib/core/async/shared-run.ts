/**
 * Makes concurrent callers share runs of `work`. Each caller gets a run that started after its call,
 * so it sees everything that was committed before.
 */
export function shareRuns<T>(work: () => Promise<T>): () => Promise<T> {
  let running: Promise<unknown> = Promise.resolve();
  let next: Promise<T> | undefined;
  return () => {
    next ??= running.then(() => {
      running = next!.catch(() => undefined);
      next = undefined;
      return work();
    });
    return next;
  };
}
