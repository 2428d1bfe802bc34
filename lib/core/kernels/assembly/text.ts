/** Writes doubles as JSON. Its twin is `floatText`, in lib/core/json/numbers.ts. */

const COMMA: u8 = 44;
const MINUS: u8 = 45;
const POINT: u8 = 46;
const ZERO: u8 = 48;

/** In this range a double is a whole part of 32 bits, and a fraction that can be multiplied by ten within 64. */
const LEAST: f64 = 1.0 / 64;
const BEYOND: f64 = 4294967296.0;

/** The two digits of each number below 100. */
const PAIRS = memory.data(200, 2);
for (let pair = 0; pair < 100; pair++)
  store<u16>(PAIRS + pair * 2, (ZERO + pair / 10) | ((i32(ZERO) + (pair % 10)) << 8));

let end: usize = 0;

/** Where the text that was written last ends. */
export function textEnd(): usize {
  return end;
}

/**
 * Writes some doubles at `out`, each with a comma after it, in at most 32 bytes. It stops before one that is neither 0
 * nor of a usual size, and returns how many it has written.
 */
export function writeNumbers(numbers: usize, length: i32, out: usize): i32 {
  let written = 0;
  for (; written < length; written++) {
    const number = load<f64>(numbers + written * 8);
    const size = abs(number);
    if (!((size >= LEAST && size < BEYOND) || size === 0)) break;
    // The sign is written over if there is none.
    store<u8>(out, MINUS);
    out += usize(reinterpret<u64>(number) >> 63);
    out = writeSize(size, out);
    store<u8>(out, COMMA);
    out++;
  }
  end = out;
  return written;
}

function writeSize(size: f64, out: usize): usize {
  const bits = reinterpret<u64>(size);
  // The size is `units / 2^places`. There is one place more than the double has, so a unit is half of its last bit.
  const places = size === 0 ? 1 : 1076 - (bits >> 52);
  const units = size === 0 ? 0 : ((bits & 0xfffffffffffff) | (u64(1) << 52)) << 1;
  const point = writeWhole(u32(units >> places), out);
  store<u8>(point, POINT);
  return writeFraction(units & ((u64(1) << places) - 1), places, point + 1);
}

function writeWhole(whole: u32, out: usize): usize {
  let digits: usize = whole >= 1_000_000_000 ? 10 : 1;
  for (let power: u32 = 10; digits < 9 && whole >= power; power *= 10) digits++;
  let at = out + digits;
  for (; at > out + 1; at -= 2) {
    const higher = whole / 100;
    store<u16>(at - 2, load<u16>(PAIRS + (whole - higher * 100) * 2));
    whole = higher;
  }
  if (at > out) store<u8>(out, ZERO + whole);
  return out + digits;
}

/**
 * Writes digits until what is left out is less than half the distance to the next double, so that they read back as
 * this one. That gives the fewest digits, and the last is rounded to the nearest, as JavaScript does.
 */
function writeFraction(fraction: u64, places: u64, out: usize): usize {
  const one = u64(1) << places;
  let margin: u64 = 1;
  let digit: u64;
  while (true) {
    fraction *= 10;
    margin *= 10;
    digit = fraction >> places;
    fraction &= one - 1;
    if (fraction < margin || one - fraction < margin) break;
    store<u8>(out, ZERO + digit);
    out++;
  }
  // A tie goes to the even digit.
  const roundsUp = fraction * 2 + (digit & 1) > one;
  store<u8>(out, ZERO + digit + u64(roundsUp));
  return out + 1;
}
