import { Encoder } from 'cbor-x';

// Plain CBOR that any library reads: none of cbor-x's own extensions.
const cbor = new Encoder({ useRecords: false, tagUint8Array: false, variableMapSize: true, mapsAsObjects: true });

/** Beware that -0 comes back as 0, and that text must be well-formed. */
export function encodeCbor(value: unknown): Buffer {
  // The encoder returns a window on its own scratch space.
  return Buffer.from(cbor.encode(value));
}

/** Byte strings in the result are windows on `bytes`. */
export function decodeCbor<T>(bytes: Uint8Array): T {
  return cbor.decode(bytes) as T;
}
