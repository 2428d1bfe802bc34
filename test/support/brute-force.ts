import { STATUS_NAMES } from './arbitraries.ts';

// Plots, statistics and snapshots worked out the slow way, from a sorted list of parsed documents.

const BAD = STATUS_NAMES.slice(3);
const statusOf = ({ status }) => (typeof status === 'string' ? status.toLowerCase() : undefined);
const means = (sample, includeBad) => includeBad || !BAD.includes(statusOf(sample));
const numberOf = (sample, includeBad) =>
  means(sample, includeBad) && ['number', 'boolean'].includes(typeof sample.value) && Number.isFinite(+sample.value)
    ? +sample.value + 0
    : null;
export const stateOf = (sample, includeBad) =>
  means(sample, includeBad) && sample.value !== undefined ? sample.value : null;
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

export const inRange = (samples, { start, end }) => samples.filter(({ time }) => time >= start && time < end);

function byBucket(samples, { step, origin }) {
  const buckets = new Map();
  for (const sample of samples) {
    const start = origin + Math.floor((sample.time - origin) / step) * step;
    if (!buckets.get(start)?.push(sample)) buckets.set(start, [sample]);
  }
  return buckets;
}

/** Each point as text, sorted, so that points of one instant may come in any order. */
export const pointTexts = (points) => points.map(([time, value]) => `${time} ${value}`).sort();

export function m4(samples, query) {
  const points = [];
  for (const own of byBucket(inRange(samples, query), query).values()) {
    const all = own.map((sample) => [sample.time, numberOf(sample, query.include_bad)]);
    const valid = all.filter(([, value]) => value !== null);
    const extreme = (beats) => valid.reduce((best, point) => (beats(point[1], best[1]) ? point : best), valid[0]);
    const chosen = [
      valid[0],
      valid.at(-1),
      extreme((a, b) => a < b),
      extreme((a, b) => a > b),
      all.find(([, value]) => value === null),
    ];
    points.push(...new Set(pointTexts(chosen.filter(Boolean))));
    const firstBreak = chosen[4];
    if (firstBreak && all.at(-1)[1] === null && firstBreak[0] < valid.at(-1)?.[0]) points.push(`${all.at(-1)[0]} null`);
  }
  return points.sort();
}

export function rawPoints(samples, query) {
  const previous = samples.findLast(({ time }) => time < query.start);
  return [...(previous ? [previous] : []), ...inRange(samples, query)].map((sample) => [
    sample.time,
    numberOf(sample, query.include_bad),
  ]);
}

/** A row of statistics for every bucket of the range, empty or not. */
export function statistics(samples, query) {
  const { step, origin, include_bad: includeBad } = query;
  const buckets = byBucket(inRange(samples, query), query);
  const rows = [];
  let held = samples.findLast(({ time }) => time < query.start);
  for (let time = origin + Math.floor((query.start - origin) / step) * step; time < query.end; time += step) {
    const own = buckets.get(time) ?? [];
    const values = own.map((sample) => numberOf(sample, includeBad)).filter((value) => value !== null);
    const holders = [...(held ? [held] : []), ...own];
    const spells = holders.map((sample, i) => [
      sample,
      (holders[i + 1]?.time ?? Math.min(time + step, query.end)) - Math.max(sample.time, time, query.start),
    ]);
    const weighted = spells
      .map(([sample, seconds]) => [numberOf(sample, includeBad), seconds])
      .filter(([value]) => value !== null);
    const covered = sum(weighted.map(([, seconds]) => seconds));
    const states = {};
    for (const [sample, seconds] of spells) {
      const state = stateOf(sample, includeBad);
      if (state !== null && seconds > 0) states[state] = (states[state] ?? 0) + seconds;
    }
    const mean = sum(values) / values.length;
    const ifAny = (statistic) => (values.length ? statistic : null);
    held = holders.at(-1);
    rows.push({
      time,
      count: values.length,
      total: own.length,
      nonfinite: own.filter(({ value }) => typeof value === 'number' && !Number.isFinite(value)).length,
      sum: ifAny(sum(values)),
      mean: ifAny(mean),
      min: ifAny(values.reduce((a, b) => Math.min(a, b), Infinity)),
      max: ifAny(values.reduce((a, b) => Math.max(a, b), -Infinity)),
      first: ifAny(values[0]),
      last: ifAny(values.at(-1)),
      stddev: ifAny(Math.sqrt(sum(values.map((value) => (value - mean) ** 2)) / values.length)),
      twmean: covered > 0 ? sum(weighted.map(([value, seconds]) => value * seconds)) / covered : null,
      status: STATUS_NAMES.findLast((status) => own.some((sample) => statusOf(sample) === status)) ?? null,
      states,
    });
  }
  return rows;
}
