import { isUtf8 } from 'node:buffer';

/** UTF-8 if it is. Otherwise each byte above 127 becomes a lone surrogate, as in Python's `surrogateescape`, so none is lost. */
export function textOfBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));
}
