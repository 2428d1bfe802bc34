/** Defines the sensors of the simulated telescope. A few of its dishes have faults, so that a demo has some to find. */

import { HOUR } from '../../lib/core/time/time.ts';
import { drift, noise, type Pointing, pointing, weather } from './site.ts';
import { CHANNELS, spectrum } from './spectrum.ts';

/** As at MeerKAT, a sensor that reports on change also reports this often, in seconds. */
export const REMINDER_SECONDS = 600;

/** What all the sensors see at one instant. */
export interface Moment extends Pointing {
  time: number;
  wind: number;
}

/** An object's keys must be in alphabetical order, which is how the archive writes them. */
export type SimulatedValue = number | string | boolean | number[] | Record<string, number>;

export interface SimulatedSensor {
  name: string;
  component: string;
  attributes: Record<string, unknown>;
  /** Seconds between samples; none for a sensor that reports on change. */
  period?: number;
  /** Returns undefined while the sensor is silent. */
  read(moment: Moment): SimulatedValue | undefined;
  status(value: SimulatedValue, moment: Moment): string;
}

export const momentAt = (time: number): Moment => ({ ...pointing(time), time, wind: weather.wind(time) });

interface Spec extends Pick<SimulatedSensor, 'period' | 'read'> {
  description: string;
  units?: string;
  /** The decimal places to which a float is rounded. */
  places?: number;
  /** The values from which the status is warn, and error. */
  limits?: { warn: number; error: number };
  /** The values that a discrete sensor can have. */
  options?: string[];
}

const DISHES = 64;
/** The numbers of the dishes that have a fault. */
const FAULTY = { failingCooler: 17, warmCooler: 31, network: 42, digitiser: 63 };
const NO_LIMITS = { warn: Infinity, error: Infinity };

/** KATCP has no type for an array or an object. */
function katcpTypeOf(spec: Spec): string | undefined {
  if (spec.places !== undefined) return 'float';
  if (spec.options) return 'discrete';
  const type = typeof spec.read(momentAt(0));
  return type === 'object' ? undefined : type;
}

function rounded(value: number, places: number): number {
  const scale = 10 ** places;
  return Math.round(value * scale) / scale;
}

/** Makes a component's sensors from their specifications, which are given by their KATCP names. */
function sensorsOf(
  component: string,
  specs: Record<string, Spec>,
  isOffline?: (time: number) => boolean,
): SimulatedSensor[] {
  return Object.entries(specs).map(([katcpName, spec]) => {
    const { description, units, places, limits = NO_LIMITS, options, period } = spec;
    const type = katcpTypeOf(spec);
    // A period is not declared, since `--rate` and the demo's past change it.
    const sampling = period === undefined ? `event-rate 0 ${REMINDER_SECONDS}` : undefined;
    return {
      name: `${component}_${katcpName.replace(/\W/g, '_')}`,
      component,
      attributes: { description, type, units, params: options, katcp_name: katcpName, sampling, simulated: true },
      period,
      read(moment) {
        const value = spec.read(moment);
        return typeof value === 'number' ? rounded(value, places ?? 0) : value;
      },
      status(value, { time }) {
        if (isOffline?.(time)) return 'unreachable';
        if (typeof value !== 'number') return 'nominal';
        if (value >= limits.error) return 'error';
        return value >= limits.warn ? 'warn' : 'nominal';
      },
    };
  });
}

/**
 * How far a dish's cryostat has warmed up, from 0 to 1. One dish's cooler fails every eight hours, and recovers slowly.
 * Another's is always a little warm.
 */
function warmth(dish: number, time: number): number {
  const hours = (time % (8 * HOUR)) / HOUR;
  if (dish === FAULTY.failingCooler) return hours < 1 ? hours : Math.exp(1 - hours);
  return dish === FAULTY.warmCooler ? 0.2 : 0;
}

function dishSensors(dish: number): SimulatedSensor[] {
  const seed = 100 + dish * 10;
  /** The wind pushes each dish off its aim. */
  const error = (axis: number, { time, wind }: Moment): number =>
    noise(seed + axis, time * 10) * (0.0004 + 0.00003 * wind * wind);
  const specs: Record<string, Spec> = {
    'pos.actual-scan-azim': {
      description: 'Actual azimuth',
      units: 'deg',
      places: 4,
      period: 1,
      read: (now) => now.azimuth + 0.05 * noise(seed, 0) + error(0, now),
    },
    'pos.actual-scan-elev': {
      description: 'Actual elevation',
      units: 'deg',
      places: 4,
      period: 1,
      read: (now) => now.elevation + 0.05 * noise(seed, 1) + error(1, now),
    },
    'pos.error': {
      description: 'Pointing error on the sky',
      units: 'arcsec',
      places: 1,
      period: 10,
      read: (now) => 3600 * Math.hypot(error(0, now), error(1, now)),
    },
    'rx.cryostat.temperature': {
      description: 'Temperature of the first amplifier in the cryostat',
      units: 'K',
      places: 2,
      period: 10,
      limits: { warn: 30, error: 60 },
      read: ({ time }) => 18.5 + 1.5 * noise(seed, 2) + 0.25 * drift(seed + 2, time, HOUR) + 70 * warmth(dish, time),
    },
    'rx.cryostat.pressure': {
      description: 'Pressure in the cryostat',
      units: 'mbar',
      places: 9,
      period: 30,
      limits: { warn: 1e-4, error: 1e-2 },
      read: ({ time }) =>
        10 ** (-6.3 + 0.2 * noise(seed, 3) + 0.05 * drift(seed + 3, time, HOUR) + 3.5 * warmth(dish, time)),
    },
    'dig.power': {
      description: "Power at the digitiser's input",
      units: 'dBm',
      places: 2,
      period: 10,
      // One digitiser stops reporting for most of each half day.
      read: ({ time, elevation }) =>
        dish === FAULTY.digitiser && time % (12 * HOUR) > HOUR
          ? undefined
          : -34 + 1.5 * noise(seed, 4) + 20 / elevation + 0.05 * noise(seed + 4, time),
    },
    activity: {
      description: 'What the dish is doing',
      options: ['stow', 'slew', 'track'],
      read: ({ activity }) => activity,
    },
    target: { description: 'The source being observed', read: ({ target }) => target },
    lock: { description: 'Whether the dish is on its target', read: ({ activity }) => activity === 'track' },
  };
  // One dish drops off the network for a quarter of an hour in every three hours.
  const isOffline = (time: number): boolean => dish === FAULTY.network && time % (3 * HOUR) < HOUR / 4;
  return sensorsOf(`m${String(dish).padStart(3, '0')}`, specs, isOffline);
}

function weatherSensors(): SimulatedSensor[] {
  return sensorsOf('anc', {
    'air.temperature': {
      description: 'Outside air temperature',
      units: 'degC',
      places: 2,
      period: 5,
      read: ({ time }) => weather.temperature(time),
    },
    'air.relative-humidity': {
      description: 'Relative humidity',
      units: '%',
      places: 1,
      period: 5,
      read: ({ time }) => weather.humidity(time),
    },
    'air.pressure': {
      description: 'Air pressure',
      units: 'mbar',
      places: 2,
      period: 5,
      read: ({ time }) => weather.pressure(time),
    },
    'wind.speed': {
      description: 'Wind speed at the mast',
      units: 'm/s',
      places: 2,
      period: 1,
      limits: { warn: 11, error: 15 },
      read: ({ wind }) => wind,
    },
    'wind.direction': {
      description: 'Where the wind comes from',
      units: 'deg',
      places: 1,
      period: 1,
      read: ({ time }) => weather.direction(time),
    },
  });
}

/** The heights of the anemometers on the weather mast, in metres. */
const MAST_HEIGHTS = [2, 5, 10, 20, 40];

/** The wind grows with height, and each anemometer has gusts of its own. */
function windProfile({ time, wind }: Moment): number[] {
  return MAST_HEIGHTS.map((height, i) =>
    rounded(wind * (height / 10) ** 0.25 * (1 + 0.04 * drift(30 + i, time, 40)), 2),
  );
}

/** A long array, a short one and an object. */
function sensorsWithFields(): SimulatedSensor[] {
  const interference: Spec = {
    description: `Radio interference, in ${CHANNELS} channels`,
    units: 'dBm',
    period: 10,
    read: ({ time }) => spectrum(time),
  };
  const profile: Spec = {
    description: `Wind speed at ${MAST_HEIGHTS.join(', ')} m up the mast`,
    units: 'm/s',
    period: 5,
    read: windProfile,
  };
  const position: Spec = {
    description: 'Where the dishes are told to point',
    units: 'deg',
    period: 5,
    read: ({ azimuth, elevation }) => ({ az: rounded(azimuth, 4), el: rounded(elevation, 4) }),
  };
  return [
    ...sensorsOf('rfi', { spectrum: interference }),
    ...sensorsOf('anc', { 'mast.profile': profile }),
    ...sensorsOf('subarray', { position }),
  ];
}

/** The sensors of a weather station, those of an array of 64 dishes, and a few whose values have fields. */
export function telescope(): SimulatedSensor[] {
  const dishes = Array.from({ length: DISHES }, (_, dish) => dishSensors(dish));
  return [...weatherSensors(), ...dishes.flat(), ...sensorsWithFields()];
}
