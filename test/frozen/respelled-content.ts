/**
 * What the archive in version-1-respelled/ holds: statuses in other letter cases, which release 1 took for none. It was
 * made by release 1's own freeze.ts, with this file in the place of its content.ts, and is never made again.
 */

const DAY = 86_400;
/** 2025-05-30T00:00:00Z, so that the repacked days are of two months. */
export const START = 1_748_563_200;

const STATUSES = ['nominal', 'NoMiNaL', 'Warn', 'FAILURE', 'odd', undefined, 'Unreachable', 'ERROR'];
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** Each sensor's samples of one day. Their keys are in canonical order. */
function samplesOfDay(day) {
  const at = (seconds) => START + day * DAY + seconds + 0.5;
  const mixed = (i) => STATUSES[(i + day) % STATUSES.length];
  return [
    ...times(48, (i) => ({ name: 'mixed', status: mixed(i), time: at(i * 1800), value: i })),
    ...times(48, (i) => ({
      name: 'mode',
      status: mixed(i),
      time: at(i * 1800),
      value: ['stow', 'track', 'slew'][i % 3],
    })),
    ...times(48, (i) => ({ name: 'lower', status: i % 5 ? 'nominal' : 'failure', time: at(i * 1800), value: i })),
    ...times(48, (i) => ({ name: 'bare', time: at(i * 1800), value: i })),
    ...times(48, (i) => ({ motor: { status: 'FAILURE' }, name: 'nested', time: at(i * 1800), value: i })),
    { name: 'ends_badly', status: 'nominal', time: at(0), value: 4 },
    { name: 'ends_badly', status: 'FAILURE', time: at(10), value: -999 },
  ];
}

/** So many samples that the day has hourly summaries, and several blocks of which only the third has a status. */
const dense = (name, statusAt) =>
  times(DAY / 2, (i) => ({ name, status: statusAt(i), time: START + i * 2 + 0.5, value: statusAt(i) ? -999 : i % 4 }));

export const SAMPLES = {
  single: [
    ...samplesOfDay(0),
    ...samplesOfDay(1),
    ...dense('dense', (i) => (i === 20_000 ? 'Inactive' : undefined)),
    ...dense('dense_bare', () => undefined),
  ],
  grouped: samplesOfDay(2),
  evicted: samplesOfDay(3),
  shipped: samplesOfDay(4),
  sealed: samplesOfDay(5),
  buffered: samplesOfDay(6),
};

export const CONTENT = Object.fromEntries(
  Object.entries(SAMPLES).map(([place, samples]) => [place, samples.map((sample) => JSON.stringify(sample))]),
);

export const ATTRIBUTES = ['{"name":"mixed","time":5,"units":"K"}'];
