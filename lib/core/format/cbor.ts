/** Reads and writes plain CBOR, which any library can read: none of cbor-x's own extensions are used. */

import { Encoder } from 'cbor-x';

const cbor = new Encoder({ useRecords: false, tagUint8Array: false, variableMapSize: true, mapsAsObjects: true });

/** Returns bytes that the caller owns. Beware that -0 comes back as 0, and that text must be well-formed. */
export function encodeCbor(value: unknown): Buffer {
  // The encoder returns a window on its own scratch space.
  return Buffer.from(cbor.encode(value));
}

/** Nothing checks that the result is a `T`. Byte strings in it are windows on `bytes`, not copies. */
export function decodeCbor<T>(bytes: Uint8Array): T {
  return cbor.decode(bytes) as T;
}
