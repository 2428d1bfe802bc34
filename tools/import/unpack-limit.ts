/**
 * Limits what a compressed file may unpack to, so that a small file cannot fill the disk or keep an import for hours.
 */

import { formatBytes } from '../../lib/core/units.ts';
import { Unreadable } from './sink.ts';

/** Any file may unpack to this much. */
const LEAST_LIMIT = 2 * 2 ** 30;
/** A log that is mostly zeros shrinks several hundredfold. Gzip and zip can reach about 1,030. */
const GREATEST_RATIO = 500;
const TERABYTE = 1e12;

/** The limit of one file on the disk. Everything that is packed inside it counts towards the same limit. */
export class UnpackLimit {
  private readonly limit: number;
  private readonly bytesOfPart = new Map<unknown, number>();
  private total = 0;

  /** `stated` is the value of `--max-unpacked`, which takes the place of the limit that goes by size. */
  constructor(packedBytes: number, stated: number | undefined) {
    this.limit = stated ?? Math.max(LEAST_LIMIT, packedBytes * GREATEST_RATIO);
  }

  /**
   * Records that a part has come to at least so many bytes, and throws `Unreadable` if the parts together pass the
   * limit. Reading a part again costs nothing more.
   */
  count(part: unknown, bytes: number): void {
    const before = this.bytesOfPart.get(part) ?? 0;
    if (bytes > before) {
      this.bytesOfPart.set(part, bytes);
      this.total += bytes - before;
    }
    if (this.total <= this.limit) return;
    const ample = Math.ceil((10 * this.limit) / TERABYTE);
    throw new Unreadable(
      `it unpacks to more than the limit of ${formatBytes(this.limit)}; if you trust it, pass --max-unpacked ${ample}TB`,
    );
  }
}
