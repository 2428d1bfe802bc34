import Type, { type Static, type TOptional, type TString } from 'typebox';
import { badRequest } from '../core/errors.ts';
import type { SensorRecord } from '../storage/sensors.ts';
import { ALL_TIME, formatTime, parseTimeArgument, type TimeRange } from '../core/time.ts';
import type { SensorIndex } from './sensor-index.ts';

// Parameters that several routes take.

export const optionalText = (description: string): TOptional<TString> => Type.Optional(Type.String({ description }));
export const optionalTime = (what: string): TOptional<TString> =>
  optionalText(`${what}: Unix seconds, RFC 3339, \`now\` or \`now-2h\``);

export const SELECTION = {
  sensor: Type.Optional(Type.Array(Type.String(), { description: 'An exact name; may repeat' })),
  match: optionalText('A regular expression (RE2), found anywhere in a name'),
};

export const RANGE = { start: optionalTime('Inclusive'), end: optionalTime('Exclusive') };

export const NON_FINITE = {
  nonfinite: Type.Enum(['string', 'literal', 'null'], {
    default: 'string',
    description: 'How NaN and the infinities are written: as strings, as the bare tokens that Python reads, or as null',
  }),
};

export type Selection = Static<ReturnType<typeof Type.Object<typeof SELECTION>>>;

/** The sensors named, in the order given, and then those that match, in order of name. */
export async function selectSensors(index: SensorIndex, { sensor = [], match }: Selection): Promise<SensorRecord[]> {
  if (sensor.length === 0 && match === undefined)
    throw badRequest('Say which sensors, with sensor=NAME or match=REGEX');
  await index.refresh();
  return [
    ...new Set([...sensor.map((name) => index.get(name)), ...(match === undefined ? [] : index.matching(match))]),
  ];
}

export function parseRange(
  query: { start?: string; end?: string },
  now: number,
  fallback: TimeRange = ALL_TIME,
): TimeRange {
  const start = query.start === undefined ? fallback.start : parseTimeArgument('start', query.start, now);
  const end = query.end === undefined ? fallback.end : parseTimeArgument('end', query.end, now);
  if (start > end && query.start !== undefined && query.end !== undefined) {
    const [from, to] = [start, end].map((time) => formatTime(Math.max(time, ALL_TIME.start)));
    throw badRequest(`start (${from}) is after end (${to}); swap them`);
  }
  return { start, end };
}
