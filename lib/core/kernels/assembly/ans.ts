/**
 * Codes bytes by how common each is. lib/core/format/payload/ans.ts describes the code, and has the twin of the decoder.
 * `shares` is always 256 integers of 32 bits, which add up to SLOTS.
 */

const SLOT_BITS = 12;
const SLOTS: u32 = 1 << SLOT_BITS;
const LEAST_STATE: u32 = 1 << 16;

/** The decoder has for each slot its byte, its place among that byte's slots, and that byte's share less one. */
const TABLE = memory.data(SLOTS * 4 + 16, 16);

/** Counts each byte, into 256 integers of 32 bits. */
export function countBytes(bytes: usize, length: i32, counts: usize): void {
  // Neighbours are counted apart, since each count of one byte would have to wait for the one before it.
  memory.fill(TABLE, 0, 4 * 1024);
  for (let i = 0; i < length; i++) {
    const at = TABLE + (i & 3) * 1024 + u32(load<u8>(bytes + i)) * 4;
    store<u32>(at, load<u32>(at) + 1);
  }
  for (let at: usize = 0; at < 1024; at += 16) {
    const two = i32x4.add(v128.load(TABLE + at), v128.load(TABLE + at, 1024));
    const others = i32x4.add(v128.load(TABLE + at, 2048), v128.load(TABLE + at, 3072));
    v128.store(counts + at, i32x4.add(two, others));
  }
}

const MULTIPLIER: u32 = 0x9e3779b1;

/** Estimates how many of the windows of `span` bytes have occurred before. It can only miss some. */
export function countRepeats(bytes: usize, length: i32, span: i32): i32 {
  memory.fill(TABLE, 0, SLOTS * 4);
  let hash: u32 = 0;
  let leavingWeight: u32 = MULTIPLIER;
  for (let i = 0; i < span; i++) {
    hash = (hash + load<u8>(bytes + i) + 1) * MULTIPLIER;
    leavingWeight *= MULTIPLIER;
  }
  let repeats = 0;
  for (let i = span; i < length; i++) {
    const slot = TABLE + (hash >> (32 - SLOT_BITS)) * 4;
    repeats += i32(load<u32>(slot) === hash);
    store<u32>(slot, hash);
    const entering = (u32(load<u8>(bytes + i)) + 1) * MULTIPLIER;
    hash = hash * MULTIPLIER + (entering - (u32(load<u8>(bytes + i - span)) + 1) * leavingWeight);
  }
  return repeats;
}

/** The four states of the encoder. */
const STATES = memory.data(16, 16);

/**
 * Codes from the last byte to the first, and writes backwards from `end`, so that the decoder goes forwards. It returns
 * where the code begins, which is at most 18 bytes, and 2 for each byte, before `end`.
 */
export function encodeAns(bytes: usize, length: i32, shares: usize, end: usize): usize {
  let slots: u32 = 0;
  for (let byte = 0; byte < 256; byte++) {
    store<u32>(TABLE + byte * 4, slots);
    slots += load<u32>(shares + byte * 4);
  }
  v128.store(STATES, i32x4.splat(LEAST_STATE));
  let at = end;
  for (let i = length - 1; i >= 0; i--) {
    const byte = u32(load<u8>(bytes + i));
    const share = load<u32>(shares + byte * 4);
    let state = load<u32>(STATES + (i & 3) * 4);
    const isFull = u32(state >> (32 - SLOT_BITS) >= share);
    store<u16>(at - 2, state);
    at -= isFull * 2;
    state >>= isFull * 16;
    const quotient = state / share;
    store<u32>(
      STATES + (i & 3) * 4,
      (quotient << SLOT_BITS) + (state - quotient * share) + load<u32>(TABLE + byte * 4),
    );
  }
  v128.store(at - 16, v128.load(STATES));
  return at - 16;
}

function fillTable(shares: usize): void {
  let at = TABLE;
  for (let byte: u32 = 0; byte < 256; byte++) {
    const share = load<u32>(shares + byte * 4);
    const end = at + share * 4;
    let entries = i32x4.add(i32x4.splat(((share - 1) << 20) | byte), i32x4(0, 1 << 8, 2 << 8, 3 << 8));
    for (; at < end; at += 16) {
      v128.store(at, entries);
      entries = i32x4.add(entries, i32x4.splat(4 << 8));
    }
    at = end;
  }
}

/** Stores a state's next byte at `out`, and returns what is left of the state. */
function takeByte(state: u32, out: usize): u32 {
  const entry = load<u32>(TABLE + (state & (SLOTS - 1)) * 4);
  store<u8>(out, entry);
  const quotient = state >> SLOT_BITS;
  return (entry >> 20) * quotient + (quotient + ((entry >> 8) & (SLOTS - 1)));
}

/** Returns a state with the first of some words added, if it needs one. */
function refilled(state: u32, words: u64): u32 {
  return select<u32>((state << 16) | (u32(words) & 0xffff), state, state < LEAST_STATE);
}

function wordsLeft(state: u32, words: u64): u64 {
  return select<u64>(words >> 16, words, state < LEAST_STATE);
}

function bytesTaken(state: u32): usize {
  return usize(state < LEAST_STATE) << 1;
}

/**
 * Decodes `length` bytes, and returns how many bytes of code that took, or -1 if the code is not of so many. Whatever
 * the code is, it reads at most 24 bytes, and 2 for each that it decodes.
 */
export function decodeAns(code: usize, shares: usize, out: usize, length: i32): i32 {
  fillTable(shares);
  let a = load<u32>(code);
  let b = load<u32>(code, 4);
  let c = load<u32>(code, 8);
  let d = load<u32>(code, 12);
  let at = code + 16;
  const end = out + length;
  for (; out + 4 <= end; out += 4) {
    // The words are loaded before it is known who needs them, so that no state waits for the load.
    let words = load<u64>(at);
    const leftOfA = takeByte(a, out);
    a = refilled(leftOfA, words);
    words = wordsLeft(leftOfA, words);
    at += bytesTaken(leftOfA);
    const leftOfB = takeByte(b, out + 1);
    b = refilled(leftOfB, words);
    words = wordsLeft(leftOfB, words);
    at += bytesTaken(leftOfB);
    const leftOfC = takeByte(c, out + 2);
    c = refilled(leftOfC, words);
    words = wordsLeft(leftOfC, words);
    at += bytesTaken(leftOfC);
    const leftOfD = takeByte(d, out + 3);
    d = refilled(leftOfD, words);
    at += bytesTaken(leftOfD);
  }
  for (; out < end; out++) {
    const left = takeByte(a, out);
    a = b;
    b = c;
    c = d;
    d = refilled(left, load<u64>(at));
    at += bytesTaken(left);
  }
  // Each state ends where the encoder began it.
  const isWhole = a === LEAST_STATE && b === LEAST_STATE && c === LEAST_STATE && d === LEAST_STATE;
  return isWhole ? i32(at - code) : -1;
}
