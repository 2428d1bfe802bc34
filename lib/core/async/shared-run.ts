/** Lets many callers be served by one run of some work, such as a query whose answer they all need. */

/**
 * Makes concurrent callers share runs of `work`. Each caller gets a run that started after its call,
 * so it sees everything that was committed before. Runs never overlap, and a run's failure goes to its own callers
 * only.
 */
export function shareRuns<T>(work: () => Promise<T>): () => Promise<T> {
  /** Resolves when the run that is under way has ended, in whatever way. */
  let running: Promise<unknown> = Promise.resolve();
  /** The run that has been asked for and has not started yet. */
  let next: Promise<T> | undefined;

  function startNext(): Promise<T> {
    running = next!.catch(() => undefined);
    next = undefined;
    return work();
  }
  return () => {
    next ??= running.then(startNext);
    return next;
  };
}
