import { Presets, SingleBar } from 'cli-progress';

export interface Progress {
  advance(amount: number): void;
  stop(): void;
}

/** A bar on stderr. Where that is no terminal, a line every ten seconds. */
export function startProgress(doing: string, total: number): Progress {
  const format = `${doing} {bar} {percentage}%, {eta_formatted} left`;
  const options = {
    format,
    barsize: 30,
    clearOnComplete: true,
    noTTYOutput: true,
    notTTYSchedule: 10_000,
    etaBuffer: 200,
  };
  const bar = new SingleBar(options, Presets.shades_classic);
  bar.start(Math.max(total, 1), 0);
  return { advance: (amount) => bar.increment(amount), stop: () => bar.stop() };
}

/** For work whose size is not known: passes a report on now and then. */
export function everyFewSeconds<Report>(say: (report: Report) => void): (report: Report) => void {
  let said = performance.now();
  return (report) => {
    if (performance.now() - said < 10_000) return;
    said = performance.now();
    say(report);
  };
}
