/** Makes text of bytes from outside, which may be in any encoding, without losing any of them. */

import { isUtf8 } from 'node:buffer';

/**
 * Decodes the bytes as UTF-8 if they are valid. Otherwise each byte above 127 becomes a lone surrogate, as in Python's
 * `surrogateescape`.
 */
export function textOfBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));
}
