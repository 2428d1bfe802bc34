/**
 * What the archive in version-1-fields/ holds: arrays, objects and extra fields, which release 1 stored as text. It was
 * made by release 1's own freeze.ts, with this file in the place of its content.ts, and is never made again.
 */

const DAY = 86_400;
/** 2025-05-30T00:00:00Z. */
export const START = 1_748_563_200;

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
/** Between 0 and 1, by exact arithmetic. */
const noise = (n) => ((n * n * 7919 + n * 104_729) % 65_521) / 65_536;

/** Each sensor's samples of one day. Their keys are in canonical order, and `spare` is there on the first day only. */
export function samplesOfDay(day, count = 48) {
  const at = (i) => START + day * DAY + i * 1800 + 0.5;
  return [
    ...times(count, (i) => ({
      lag: i / 64 + 0.0078125,
      name: 'mount',
      status: i % 12 === 5 ? 'FAILURE' : 'nominal',
      time: at(i),
      value: {
        az: day * 100 + i + 0.25,
        force: times(3, (n) => i * 10 + n),
        mode: ['stow', 'track'][i % 2],
        ...(day === 0 && { spare: i }),
      },
    })),
    ...times(count, (i) => ({ name: 'spectrum', time: at(i), value: times(40, (n) => n + noise(i * 40 + n + 1)) })),
    ...times(count, (i) => ({ name: 'wind', time: at(i), value: i + 0.5 })),
  ];
}

const textsOfDay = (day, count?) => samplesOfDay(day, count).map((sample) => JSON.stringify(sample));

/** By where they lie. */
export const CONTENT = {
  single: textsOfDay(0),
  grouped: textsOfDay(1),
  evicted: textsOfDay(2, 12),
  shipped: textsOfDay(3, 12),
  sealed: textsOfDay(4, 12),
  buffered: textsOfDay(5, 12),
};

export const ATTRIBUTES = ['{"name":"spectrum","time":5,"units":"dB"}'];
