/** Shows how far a long command has come. */

import { Presets, SingleBar } from 'cli-progress';

export interface Progress {
  advance(amount: number): void;
  stop(): void;
}

const REPORT_INTERVAL_MS = 10_000;

/**
 * Draws a bar on stderr until it is stopped. Where stderr is no terminal, it writes a line every ten seconds instead.
 */
export function startProgress(doing: string, total: number): Progress {
  const format = `${doing} {bar} {percentage}%, {eta_formatted} left`;
  const options = {
    format,
    barsize: 30,
    clearOnComplete: true,
    noTTYOutput: true,
    notTTYSchedule: REPORT_INTERVAL_MS,
    etaBuffer: 200,
  };
  const bar = new SingleBar(options, Presets.shades_classic);
  bar.start(Math.max(total, 1), 0);
  return { advance: (amount) => bar.increment(amount), stop: () => bar.stop() };
}

/**
 * Passes a report on to `say` every ten seconds at most, and drops the others. It is for work whose size is not known.
 */
export function everyFewSeconds<Report>(say: (report: Report) => void): (report: Report) => void {
  let lastSaid = performance.now();
  return (report) => {
    if (performance.now() - lastSaid < REPORT_INTERVAL_MS) return;
    lastSaid = performance.now();
    say(report);
  };
}

/** The progress of work that knows only what share of it, from 0 to 1, is done. */
export interface ShareProgress {
  reach: (share: number) => void;
  stop: () => void;
}

const STEPS_OF_SHARES = 10_000;

export function startShareProgress(label: string): ShareProgress {
  const progress = startProgress(label, STEPS_OF_SHARES);
  let stepsDone = 0;
  const reach = (share: number): void => {
    progress.advance(share * STEPS_OF_SHARES - stepsDone);
    stepsDone = share * STEPS_OF_SHARES;
  };
  return { reach, stop: () => progress.stop() };
}
