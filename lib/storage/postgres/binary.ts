/** Decodes Postgres' binary forms, which are read many times faster than its text. */

/** A row's fields as bytes. A null is undefined. */
export type BinaryRow = (Buffer | undefined)[];

const COPY_HEADER_BYTES = 19;
const FIELD_COUNT_BYTES = 2;
const LENGTH_BYTES = 4;
const ARRAY_HEADER_BYTES = 20;
/** An element of an `integer[]` is its length, and then its four bytes. */
const INT_ELEMENT_BYTES = LENGTH_BYTES + 4;

/**
 * Splits the output of a binary COPY into rows, whose fields are views of `data`. After the header, each row is its
 * number of fields, and then each field's length and bytes. A length of -1 is a null, and a number of -1 is the end.
 */
export function rowsOfCopy(data: Buffer): BinaryRow[] {
  const rows: BinaryRow[] = [];
  let at = COPY_HEADER_BYTES;
  const readField = (): Buffer | undefined => {
    const length = data.readInt32BE(at);
    at += LENGTH_BYTES;
    if (length < 0) return undefined;
    const field = data.subarray(at, at + length);
    at += length;
    return field;
  };
  while (true) {
    const fieldCount = data.readInt16BE(at);
    at += FIELD_COUNT_BYTES;
    if (fieldCount <= 0) return rows;
    rows.push(Array.from({ length: fieldCount }, readField));
  }
}

/** Decodes an `integer[]` of one dimension, which must have at least one element and no nulls. */
export function readIntArray(sent: Buffer): Int32Array {
  const view = new DataView(sent.buffer, sent.byteOffset + ARRAY_HEADER_BYTES, sent.length - ARRAY_HEADER_BYTES);
  const ints = new Int32Array(view.byteLength / INT_ELEMENT_BYTES);
  for (let i = 0; i < ints.length; i++) ints[i] = view.getInt32(i * INT_ELEMENT_BYTES + LENGTH_BYTES);
  return ints;
}
