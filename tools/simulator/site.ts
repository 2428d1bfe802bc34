/**
 * The simulated site's weather and observing schedule. Each is a function of time alone, so ranges that are simulated
 * apart join up without a jump.
 */

import { DAY, HOUR } from '../../lib/core/time/time.ts';

/** Returns a number from -1 to 1 that looks random, but is always the same for the same two whole numbers. */
export function noise(seed: number, step: number): number {
  let bits = Math.imul(seed + 1, 0x9e3779b1) ^ Math.imul(step | 0, 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 15), 0x2c1b3c6d);
  bits = Math.imul(bits ^ (bits >>> 12), 0x297a2d39);
  return (bits ^ (bits >>> 15)) / 2 ** 31;
}

/** Returns noise that wanders smoothly between -1 and 1, taking about `seconds` to change. */
export function drift(seed: number, time: number, seconds: number): number {
  const step = Math.floor(time / seconds);
  const part = time / seconds - step;
  const eased = part * part * (3 - 2 * part);
  return noise(seed, step) * (1 - eased) + noise(seed, step + 1) * eased;
}

/** Runs from -1 before dawn to 1 in the afternoon. */
const daylight = (time: number): number => Math.cos((2 * Math.PI * (time - 13 * HOUR)) / DAY);

export const weather = {
  temperature: (time: number): number =>
    19 + 9 * daylight(time) + 3 * drift(1, time, 9 * HOUR) + 0.3 * drift(2, time, 400),
  humidity: (time: number): number => 34 - 16 * daylight(time) + 9 * drift(3, time, 7 * HOUR) + drift(4, time, 300),
  pressure: (time: number): number => 897 + 3 * drift(5, time, DAY) + 0.8 * Math.sin((4 * Math.PI * time) / DAY),
  meanWind: (time: number): number => Math.abs(5.5 + 2.5 * daylight(time) + 5 * drift(6, time, 3 * HOUR)),
  wind: (time: number): number => weather.meanWind(time) * (1 + 0.2 * drift(7, time, 90) + 0.12 * drift(8, time, 7)),
  direction: (time: number): number => 200 + 110 * drift(9, time, 8 * HOUR) + 12 * drift(10, time, 60),
};

/** A source in the sky, with its right ascension and declination in degrees. */
interface Source {
  name: string;
  ra: number;
  dec: number;
}

/** The sources are spread so that one is always up. */
const SOURCES: Source[] = [
  { name: 'NGC 253', ra: 11.9, dec: -25.3 },
  { name: 'Fornax A', ra: 50.7, dec: -37.2 },
  { name: 'PKS 0408-65', ra: 62.1, dec: -65.8 },
  { name: 'Pictor A', ra: 80.0, dec: -45.8 },
  { name: 'Vela pulsar', ra: 128.8, dec: -45.2 },
  { name: 'Hydra A', ra: 139.5, dec: -12.1 },
  { name: 'Centaurus A', ra: 201.4, dec: -43.0 },
  { name: 'Circinus X-1', ra: 230.2, dec: -57.2 },
  { name: 'Sagittarius A*', ra: 266.4, dec: -29.0 },
  { name: 'PKS 1934-63', ra: 294.9, dec: -63.7 },
  { name: 'PKS 2155-304', ra: 329.7, dec: -30.2 },
];

const RADIANS = Math.PI / 180;
const LATITUDE = -30.7 * RADIANS;
const SIDEREAL_DAY = 86_164.0905;
/** The site's sidereal time at the epoch, in degrees. */
const SIDEREAL_START = 121.7;
const SCAN_SECONDS = 40 * 60;
const SLEW_SECONDS = 90;
/** If the mean wind is above this, in m/s, as a scan begins, the dishes are stowed for that scan. */
const STOW_WIND = 11;
/** A scan's source stands higher than this, in degrees, in the middle of the scan. */
const LOWEST_ELEVATION = 25;

export interface Pointing {
  activity: 'slew' | 'track' | 'stow';
  target: string;
  azimuth: number;
  elevation: number;
}

/** The pointing that tracks a source at `time`. */
function tracking({ name, ra, dec }: Source, time: number): Pointing {
  const hourAngle = (SIDEREAL_START + (360 * time) / SIDEREAL_DAY - ra) * RADIANS;
  const sinDec = Math.sin(dec * RADIANS);
  const cosDec = Math.cos(dec * RADIANS);
  const up = sinDec * Math.sin(LATITUDE) + cosDec * Math.cos(LATITUDE) * Math.cos(hourAngle);
  const north = sinDec * Math.cos(LATITUDE) - cosDec * Math.sin(LATITUDE) * Math.cos(hourAngle);
  const east = -cosDec * Math.sin(hourAngle);
  const azimuth = (Math.atan2(east, north) / RADIANS + 360) % 360;
  return { activity: 'track', target: name, azimuth, elevation: Math.asin(up) / RADIANS };
}

/** Where the scan that began at `start` wants the dishes at `time`. */
function aim(start: number, time: number): Pointing {
  if (weather.meanWind(start) > STOW_WIND) return { activity: 'stow', target: '', azimuth: 180, elevation: 88 };
  const visible = SOURCES.filter((source) => tracking(source, start + SCAN_SECONDS / 2).elevation > LOWEST_ELEVATION);
  const draw = (noise(11, start / SCAN_SECONDS) + 1) / 2;
  return tracking(visible[Math.floor(draw * visible.length)], time);
}

/** Where all the dishes point at `time`. A scan that has another target than the one before it begins with a slew. */
export function pointing(time: number): Pointing {
  const start = Math.floor(time / SCAN_SECONDS) * SCAN_SECONDS;
  const to = aim(start, time);
  if (time - start >= SLEW_SECONDS) return to;
  const from = aim(start - SCAN_SECONDS, start);
  if (from.target === to.target) return to;
  const share = (time - start) / SLEW_SECONDS;
  const between = (axis: 'azimuth' | 'elevation'): number => from[axis] + (to[axis] - from[axis]) * share;
  return { activity: 'slew', target: to.target, azimuth: between('azimuth'), elevation: between('elevation') };
}
