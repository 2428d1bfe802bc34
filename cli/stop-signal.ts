/** Lets a command stop cleanly when it is told to. */

/**
 * npm passes a Ctrl-C on, so one press arrives twice. Signals within this time of the first count as the same press.
 */
const SAME_PRESS_MS = 1000;

/**
 * Returns a signal that aborts at Ctrl-C, SIGTERM or SIGHUP, and when the `skylog up` that started this process has
 * gone. From this call on, the first of those no longer ends the process by itself. A later one ends it at once.
 */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  let firstAt: number | undefined;
  const onSignal = (): void => {
    firstAt ??= performance.now();
    if (performance.now() - firstAt > SAME_PRESS_MS) process.exit(1);
    stop.abort();
  };
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, onSignal);
  process.once('disconnect', () => stop.abort());
  return stop.signal;
}
