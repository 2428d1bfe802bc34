/**
 * The steps by which a column of integers is decoded. Their twins are in lib/core/format/encodings/. They work on
 * whole vectors, and so may read and write up to 16 rows beyond the end.
 */

/** Undoes the zigzag of four integers of 32 bits, and stores `centre + divisor * each` as doubles. */
function storeResiduals(out: usize, zigzags: v128, centre: v128, divisor: v128): void {
  const signs = i32x4.neg(v128.and(zigzags, i32x4.splat(1)));
  const signed = v128.xor(i32x4.shr_u(zigzags, 1), signs);
  const upper = i64x2.shuffle(signed, signed, 1, 1);
  v128.store(out, f64x2.add(centre, f64x2.mul(f64x2.convert_low_i32x4_s(signed), divisor)));
  v128.store(out, f64x2.add(centre, f64x2.mul(f64x2.convert_low_i32x4_s(upper), divisor)), 16);
}

function residualOf(zigzag: u64, centre: f64, divisor: f64): f64 {
  return centre + f64(i64((zigzag >> 1) ^ -(zigzag & 1))) * divisor;
}

/** Interleaves the bytes of the lower halves of two vectors. */
function lowerBytes(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
}

/** Turns `width` planes of `length` bytes into residuals. */
export function joinPlanes(planes: usize, width: i32, length: i32, centre: f64, divisor: f64, out: usize): void {
  if (width > 4) {
    for (let row = 0; row < length; row++) {
      let zigzag: u64 = 0;
      for (let plane = width - 1; plane >= 0; plane--) zigzag = (zigzag << 8) | load<u8>(planes + plane * length + row);
      store<f64>(out + row * 8, residualOf(zigzag, centre, divisor));
    }
    return;
  }
  const centres = f64x2.splat(centre);
  const divisors = f64x2.splat(divisor);
  const zeros = i32x4.splat(0);
  for (let row = 0; row < length; row += 8) {
    const at = planes + row;
    const first = width > 0 ? v128.load64_zero(at) : zeros;
    const second = width > 1 ? v128.load64_zero(at + length) : zeros;
    const third = width > 2 ? v128.load64_zero(at + length * 2) : zeros;
    const fourth = width > 3 ? v128.load64_zero(at + length * 3) : zeros;
    const low = lowerBytes(first, second);
    const high = lowerBytes(third, fourth);
    storeResiduals(out + row * 8, i16x8.shuffle(low, high, 0, 8, 1, 9, 2, 10, 3, 11), centres, divisors);
    storeResiduals(out + row * 8 + 32, i16x8.shuffle(low, high, 4, 12, 5, 13, 6, 14, 7, 15), centres, divisors);
  }
}

/** As in tokens.ts: smaller integers are their own token, and no token from the second number on has further bits. */
const DIRECT: u32 = 32;
const TOKENS: u32 = 224;

/**
 * Turns `length` tokens, and the bits that follow them, into residuals. It returns how many bytes it has used. The
 * caller checks that afterwards, so there must be room for 8 bytes a row.
 */
export function readTokens(tokens: usize, length: i32, centre: f64, divisor: f64, out: usize): i32 {
  const rest = tokens + length;
  let at: u32 = 0;
  for (let row = 0; row < length; row++) {
    const token: u32 = load<u8>(tokens + row);
    const isLong = token - DIRECT < TOKENS - DIRECT;
    const bits = select<u32>((token >> 2) - 5, 0, isLong);
    const base = u64(select<u32>(4 + (token & 3), token, isLong)) << bits;
    const further = (load<u64>(rest + (at >> 3)) >> (at & 7)) & ((u64(1) << bits) - 1);
    store<f64>(out + row * 8, residualOf(base + further, centre, divisor));
    at += bits;
  }
  return length + ((at + 7) >> 3);
}

/**
 * Replaces each of some doubles by its running sum. They are integers, whose sums are exact in any order, so only one
 * addition in four has to wait for another.
 */
export function accumulate(numbers: usize, length: i32): void {
  const zeros = f64x2.splat(0);
  let sum = zeros;
  for (let at = numbers; at < numbers + length * 8; at += 32) {
    const a = v128.load(at);
    const b = v128.load(at, 16);
    const sumsOfA = f64x2.add(a, f64x2.shuffle(zeros, a, 0, 2));
    const sumsOfB = f64x2.add(f64x2.add(b, f64x2.shuffle(zeros, b, 0, 2)), f64x2.shuffle(sumsOfA, sumsOfA, 1, 1));
    v128.store(at, f64x2.add(sum, sumsOfA));
    v128.store(at, f64x2.add(sum, sumsOfB), 16);
    sum = f64x2.add(sum, f64x2.shuffle(sumsOfB, sumsOfB, 1, 1));
  }
}

export function divide(numbers: usize, length: i32, scale: f64): void {
  const scales = f64x2.splat(scale);
  for (let at = numbers; at < numbers + length * 8; at += 16) v128.store(at, f64x2.div(v128.load(at), scales));
}

/** Replaces the integers of the Float32 encoding by the numbers that they stand for. */
export function widenFloat32(numbers: usize, length: i32): void {
  for (let at = numbers; at < numbers + length * 8; at += 16) {
    const ordered = i32x4.trunc_sat_f64x2_s_zero(v128.load(at));
    const bits = v128.xor(ordered, i32x4.shr_u(i32x4.shr_s(ordered, 31), 1));
    v128.store(at, f64x2.promote_low_f32x4(bits));
  }
}
