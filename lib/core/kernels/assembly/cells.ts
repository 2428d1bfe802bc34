/** Reads a table's row of short numbers. Its twin is `NumberColumns.readPlainly`, in tools/import/table/numbers.ts. */

const MINUS = 45;
const ZERO = 48;
const SHORT_NUMBER_LENGTH: usize = 15;
const FLOAT = 1;
const INTEGER = 2;

const POWERS_OF_TEN = memory.data<f64>([1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14]);

/**
 * Says whether the bytes from `at` are exactly `width` short numbers, and stores them and their kinds. The byte at `end`
 * must be a separator, and no digit.
 */
export function readCells(
  at: usize,
  end: usize,
  width: i32,
  separator: u32,
  mark: u32,
  value: usize,
  shape: usize,
): bool {
  for (let cell = 0; cell < width; cell++) {
    if (at > end) return false;
    const isNegative = load<u8>(at) === MINUS;
    at += usize(isNegative);
    const first = at;
    let digits: u64 = 0;
    for (; digitAt(at) < 10; at++) digits = digits * 10 + digitAt(at);
    const point = at;
    const hasPoint = load<u8>(at) === mark;
    if (hasPoint) {
      for (at++; digitAt(at) < 10; at++) digits = digits * 10 + digitAt(at);
    }
    const size = at - first;
    if (load<u8>(at) !== separator || size === usize(hasPoint) || size > SHORT_NUMBER_LENGTH) return false;
    // Neither 007 nor -0 is an integer as it stands.
    if (!hasPoint && load<u8>(first) === ZERO && (size > 1 || isNegative)) return false;
    const number = f64(i64(digits)) / load<f64>(POWERS_OF_TEN + (hasPoint ? at - point - 1 : 0) * 8);
    store<u64>(value + cell * 8, reinterpret<u64>(number) | (u64(isNegative) << 63));
    store<u8>(shape + cell, hasPoint ? FLOAT : INTEGER);
    at++;
  }
  return at === end + 1;
}

function digitAt(at: usize): u32 {
  return u32(load<u8>(at)) - ZERO;
}
