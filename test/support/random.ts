export const SEEDS = process.env.SKYLOG_TEST_SEEDS?.split(',').map(Number) ?? [1];

/** How many random cases a test tries: a tenth of them in the quick run, and otherwise all. */
export const runs = (all) => (process.env.MODE === 'test' ? Math.ceil(all / 10) : all);

/** Seeded, so that every run sees the same numbers. */
export function randomNumbers(seed = 1) {
  return () => (seed = (seed * 48_271 + 11) % 2_147_483_647) / 2_147_483_647;
}
