/**
 * The messages between a folder store and its file process. Node's own channel would copy each object twice more.
 *
 * A message is two lengths of 4 bytes, little-endian; then that much JSON; and then that many bytes, if it has any.
 */

import type { Readable, Writable } from 'node:stream';
import type { FILE_CALLS, FileCall } from './calls.ts';

export type CallName = keyof typeof FILE_CALLS;

export interface Request extends FileCall {
  id: number;
  name: CallName;
}

/** A reply with `progress` renews the call's deadline, and any other ends the call. */
export interface Reply {
  id: number;
  progress?: number;
  error?: { message: string; code?: string };
  result?: unknown;
  bytes?: Buffer;
}

const HEADER_BYTES = 8;
/** The second length of a message that has no bytes at all, which is not the same as an empty object. */
const NO_BYTES = 0xffff_ffff;

/** Messages that are sent in one turn of the event loop leave in one write. */
export function send(stream: Writable, { bytes, ...fields }: Request | Reply): void {
  const json = JSON.stringify(fields);
  const head = Buffer.allocUnsafe(HEADER_BYTES + Buffer.byteLength(json));
  head.writeUInt32LE(head.length - HEADER_BYTES, 0);
  head.writeUInt32LE(bytes?.length ?? NO_BYTES, 4);
  head.write(json, HEADER_BYTES);
  if (!stream.writableCorked) {
    stream.cork();
    setImmediate(() => stream.uncork());
  }
  stream.write(head);
  if (bytes) stream.write(bytes);
}

/** Calls `onMessage` with each message in turn. A message's bytes share their memory with nothing else. */
export function receive<Message extends Request | Reply>(
  stream: Readable,
  onMessage: (message: Message) => void,
): void {
  const parts = partsToFill(onMessage);
  let part = parts.next().value;
  let filled = 0;
  stream.on('data', (chunk: Buffer) => {
    let taken = 0;
    while (taken < chunk.length) {
      const copied = chunk.copy(part, filled, taken);
      taken += copied;
      filled += copied;
      while (filled === part.length) {
        part = parts.next().value;
        filled = 0;
      }
    }
  });
}

/** Yields a buffer for each part of each message, and expects it to be full when it is resumed. */
function* partsToFill<Message extends Request | Reply>(
  onMessage: (message: Message) => void,
): Generator<Buffer, never> {
  const header = Buffer.alloc(HEADER_BYTES);
  for (;;) {
    yield header;
    const json = Buffer.allocUnsafe(header.readUInt32LE(0));
    yield json;
    const message = JSON.parse(json.toString()) as Message;
    const length = header.readUInt32LE(4);
    if (length !== NO_BYTES) {
      message.bytes = Buffer.allocUnsafeSlow(length);
      yield message.bytes;
    }
    onMessage(message);
  }
}
