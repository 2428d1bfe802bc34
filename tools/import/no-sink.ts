/** A sink that keeps nothing, for a reader that goes through its file only to learn what is in it. */

import type { Sink } from './sink.ts';

const ignore = (): void => undefined;

export const NO_SINK: Sink = {
  add: ignore,
  addAll: ignore,
  describe: ignore,
  skip: ignore,
  note: ignore,
  drain: () => Promise.resolve(),
};
