import { DAY, HOUR } from '../../lib/core/time/time.ts';

// The simulated site's weather and schedule. Each is a function of time alone, so any stretch joins up with any other.

/** From -1 to 1, and the same for the same two whole numbers. */
export function noise(seed: number, step: number): number {
  let bits = Math.imul(seed + 1, 0x9e3779b1) ^ Math.imul(step | 0, 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 15), 0x2c1b3c6d);
  bits = Math.imul(bits ^ (bits >>> 12), 0x297a2d39);
  return (bits ^ (bits >>> 15)) / 2 ** 31;
}

/** Noise that wanders, taking about `seconds` to change. */
export function drift(seed: number, time: number, seconds: number): number {
  const step = Math.floor(time / seconds);
  const part = time / seconds - step;
  const eased = part * part * (3 - 2 * part);
  return noise(seed, step) * (1 - eased) + noise(seed, step + 1) * eased;
}

/** From -1 before dawn to 1 in the afternoon. */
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

/** Name, right ascension and declination in degrees. They are spread so that one is always up. */
const SOURCES: [string, number, number][] = [
  ['NGC 253', 11.9, -25.3],
  ['Fornax A', 50.7, -37.2],
  ['PKS 0408-65', 62.1, -65.8],
  ['Pictor A', 80.0, -45.8],
  ['Vela pulsar', 128.8, -45.2],
  ['Hydra A', 139.5, -12.1],
  ['Centaurus A', 201.4, -43.0],
  ['Circinus X-1', 230.2, -57.2],
  ['Sagittarius A*', 266.4, -29.0],
  ['PKS 1934-63', 294.9, -63.7],
  ['PKS 2155-304', 329.7, -30.2],
];

const RADIANS = Math.PI / 180;
const LATITUDE = -30.7 * RADIANS;
const SIDEREAL_DAY = 86_164.0905;
/** The site's sidereal time at the epoch, in degrees. */
const SIDEREAL_START = 121.7;
const SCAN_SECONDS = 40 * 60;
const SLEW_SECONDS = 90;
const STOW_WIND = 11;

export interface Pointing {
  activity: 'slew' | 'track' | 'stow';
  target: string;
  azimuth: number;
  elevation: number;
}

function sight([target, ra, dec]: (typeof SOURCES)[number], time: number): Pointing {
  const hourAngle = (SIDEREAL_START + (360 * time) / SIDEREAL_DAY - ra) * RADIANS;
  const [sin, cos] = [Math.sin(dec * RADIANS), Math.cos(dec * RADIANS)];
  const up = sin * Math.sin(LATITUDE) + cos * Math.cos(LATITUDE) * Math.cos(hourAngle);
  const north = sin * Math.cos(LATITUDE) - cos * Math.sin(LATITUDE) * Math.cos(hourAngle);
  const azimuth = (Math.atan2(-cos * Math.sin(hourAngle), north) / RADIANS + 360) % 360;
  return { activity: 'track', target, azimuth, elevation: Math.asin(up) / RADIANS };
}

/** Where the scan that began at `start` wants the dishes at `time`. */
function aim(start: number, time: number): Pointing {
  if (weather.meanWind(start) > STOW_WIND) return { activity: 'stow', target: '', azimuth: 180, elevation: 88 };
  const up = SOURCES.filter((source) => sight(source, start + SCAN_SECONDS / 2).elevation > 25);
  return sight(up[Math.floor(((noise(11, start / SCAN_SECONDS) + 1) / 2) * up.length)], time);
}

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
