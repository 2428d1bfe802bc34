/** Frees large buffers at once. Left to the garbage collector, those of refused work outweigh the ones in use. */

/** Smaller buffers may share their memory with others, and are not worth the call. */
const LEAST_BYTES = 96 * 1024;

// Memory that is transferred to a closed port has no owner, and is freed.
const nowhere = new MessageChannel().port1;
nowhere.close();

/** Frees a large buffer's memory. The caller must own all of it, since every view of it may be empty afterwards. */
export function discard({ buffer }: ArrayBufferView): void {
  if (buffer.byteLength >= LEAST_BYTES) nowhere.postMessage(null, [buffer as ArrayBuffer]);
}
