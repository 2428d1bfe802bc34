/** The spectrum that the simulated site's monitor of radio interference sees. It is a function of time alone. */

import { HOUR } from '../../lib/core/time/time.ts';
import { drift, noise } from './site.ts';

export const CHANNELS = 256;
/** The channel of a transmitter that is always on. */
export const CARRIER_CHANNEL = 60;

// Powers are given as multiples of the noise in the middle of the band, which is this many dBm.
const NOISE_LEVEL = -90;
/** What is left outside the receiver's band. */
const FLOOR_POWER = 0.08;
const CARRIER_POWER = 60;
/** The noise changes a channel's power by up to this share. */
const NOISE_SHARE = 0.12;

/**
 * A satellite passes at intervals, each within `spread` of the same channel. Its Doppler shift carries it from `swing`
 * channels above its own to as many below.
 */
const SATELLITE = { every: HOUR * 0.75, seconds: HOUR / 2, channel: 165, spread: 20, swing: 32, width: 2.2, power: 40 };
/** Time is cut into slots, and this share of them has a burst across the band, as from a faulty electric fence. */
const BURST = { slotSeconds: 20, share: 0.03, power: 7 };

/** The receiver's response in each channel. It is worked out once, since the demo's past takes thousands of spectra. */
const BANDPASS = Array.from({ length: CHANNELS }, (_, channel) => bandpass(channel));

const SEEDS = { gain: 20, burst: 21, burstPower: 22, satellite: 23, firstChannel: 2000 };

/** The receiver's response, from 0 to about 1: steep edges, a slope, and the ripple of a standing wave. */
function bandpass(channel: number): number {
  const fromMiddle = (2 * channel) / (CHANNELS - 1) - 1;
  const edges = 1 / (1 + (fromMiddle / 0.86) ** 24);
  return edges * (1 - 0.25 * fromMiddle) * (1 + 0.08 * Math.sin(channel / 4));
}

function satellitePower(channel: number, time: number): number {
  const shareOfPass = (time % SATELLITE.every) / SATELLITE.seconds;
  if (shareOfPass > 1) return 0;
  const ownChannel = SATELLITE.channel + SATELLITE.spread * noise(SEEDS.satellite, Math.floor(time / SATELLITE.every));
  const centre = ownChannel - SATELLITE.swing * Math.tanh(4 * (shareOfPass - 0.5));
  const widthsAway = (channel - centre) / SATELLITE.width;
  return SATELLITE.power * Math.sin(Math.PI * shareOfPass) ** 2 * Math.exp(-(widthsAway ** 2));
}

function burstPower(time: number): number {
  const slot = Math.floor(time / BURST.slotSeconds);
  const hasBurst = Math.abs(noise(SEEDS.burst, slot)) < BURST.share;
  return hasBurst ? BURST.power * (1 + 0.6 * noise(SEEDS.burstPower, slot)) : 0;
}

/** Returns each channel's power in dBm, as the 32-bit float that a spectrometer would give. */
export function spectrum(time: number): number[] {
  const gain = 1 + 0.1 * drift(SEEDS.gain, time, 2 * HOUR);
  const broadband = 1 + burstPower(time);
  return BANDPASS.map((response, channel) => {
    const carrier = channel === CARRIER_CHANNEL ? CARRIER_POWER : 0;
    const received = gain * response * (broadband + carrier + satellitePower(channel, time));
    const scatter = 1 + NOISE_SHARE * noise(SEEDS.firstChannel + channel, time);
    return Math.fround(NOISE_LEVEL + 10 * Math.log10((FLOOR_POWER + received) * scatter));
  });
}
