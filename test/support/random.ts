export const SEEDS = process.env.SKYLOG_TEST_SEEDS?.split(',').map(Number) ?? [1];

/** Seeded, so that every run sees the same numbers. */
export function randomNumbers(seed = 1) {
  return () => (seed = (seed * 48_271 + 11) % 2_147_483_647) / 2_147_483_647;
}
