/** Work that could take memory without bound, and the most that its process may take. */
export interface Load {
  /** What is done at a scale, in a few words for the table. */
  title(scale: number): string;
  /** The same cap holds at every scale. */
  capMegabytes: number;
  /** Runs it in new processes, and throws if an answer is wrong. Gives the peak resident size of the one under load. */
  run(scale: number): Promise<{ megabytes: number; note?: string }>;
}

const SCALES = [1, 10];

/** Runs each load at its size and at ten times that. The exit code is 1 if any passed its cap. */
export async function holdUnderCaps(loads: Load[]): Promise<void> {
  const rows = {};
  for (const load of loads) {
    for (const scale of SCALES) {
      const { megabytes, note = '' } = await load.run(scale);
      const held = megabytes <= load.capMegabytes;
      rows[load.title(scale)] = { 'peak, MB': megabytes, 'cap, MB': load.capMegabytes, held, note };
      if (!held) process.exitCode = 1;
    }
  }
  console.table(rows);
}
