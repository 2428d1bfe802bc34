/** Decodes Postgres' binary forms, which are read many times faster than its text. */

/** A row's fields as bytes. A null is undefined. */
export type BinaryRow = (Buffer | undefined)[];

const COPY_HEADER_BYTES = 19;
const FIELD_COUNT_BYTES = 2;
const LENGTH_BYTES = 4;
const ARRAY_HEADER_BYTES = 20;
/** An element of an `integer[]` is its length, and then its four bytes. */
const INT_ELEMENT_BYTES = LENGTH_BYTES + 4;

/** A query without parameters, and what is made of its rows. */
export interface BinaryQuery<Result> {
  /** It is undefined if there is no need to ask, and there are then no rows. */
  select: string | undefined;
  decode(rows: BinaryRow[]): Result;
}

/**
 * Splits the messages of a binary COPY into rows, whose fields are windows on them. Each message is a row, but that the
 * first begins with the header, and the last is the end. A row is its number of fields, and then each field's length
 * and bytes. A length of -1 is a null.
 */
export function rowsOfCopy(messages: Buffer[]): BinaryRow[] {
  return messages.slice(0, -1).map((message, i) => {
    let at = i === 0 ? COPY_HEADER_BYTES : 0;
    const fieldCount = message.readInt16BE(at);
    at += FIELD_COUNT_BYTES;
    const row: BinaryRow = [];
    while (row.length < fieldCount) {
      const length = message.readInt32BE(at);
      at += LENGTH_BYTES;
      row.push(length < 0 ? undefined : message.subarray(at, at + length));
      at += Math.max(length, 0);
    }
    return row;
  });
}

/** Decodes an `integer[]` of one dimension, which must have at least one element and no nulls. */
export function readIntArray(sent: Buffer): Int32Array {
  const view = new DataView(sent.buffer, sent.byteOffset + ARRAY_HEADER_BYTES, sent.length - ARRAY_HEADER_BYTES);
  const ints = new Int32Array(view.byteLength / INT_ELEMENT_BYTES);
  for (let i = 0; i < ints.length; i++) ints[i] = view.getInt32(i * INT_ELEMENT_BYTES + LENGTH_BYTES);
  return ints;
}

const FLOAT_ELEMENT_BYTES = LENGTH_BYTES + 8;

/** Does for a `double precision[]` what `readIntArray` does. */
export function readFloatArray(sent: Buffer): Float64Array {
  const view = new DataView(sent.buffer, sent.byteOffset + ARRAY_HEADER_BYTES, sent.length - ARRAY_HEADER_BYTES);
  const floats = new Float64Array(view.byteLength / FLOAT_ELEMENT_BYTES);
  for (let i = 0; i < floats.length; i++) floats[i] = view.getFloat64(i * FLOAT_ELEMENT_BYTES + LENGTH_BYTES);
  return floats;
}
