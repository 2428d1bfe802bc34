/**
 * Streams replies. The start of a body is held back, so that an early failure can still be an error reply. The rest is
 * made only as fast as the client reads it.
 */

import type { IncomingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createGzip } from 'node:zlib';
import type { FastifyReply } from 'fastify';
import { codeOf, messageOf } from '../../lib/core/errors.ts';
import { type Charge, unlimited } from '../../lib/core/memory/budget.ts';
import { memoryOf } from './admission.ts';

export interface SendOptions {
  type: string;
  /** Whether to gzip for a client on this machine too, where it costs more than it saves. */
  alwaysCompress?: boolean;
  /**
   * How many bytes are held back before the status is sent. A failure within them is an error reply, and a later one
   * breaks the connection.
   */
  headStart?: number;
  /** Whether less may be held back while memory is short. Otherwise the request is then refused. */
  mayStartEarly?: boolean;
  /**
   * What is known only at the end. It is sent as headers if the body fits the head start, and otherwise as trailers.
   */
  closing?: () => Record<string, string>;
}

/** Some consecutive buffers of a body, and whether they are its last. */
interface Piece {
  parts: Buffer[];
  done: boolean;
}

const PIECE_BYTES = 64 * 1024;
const LOOPBACK_ADDRESS = /^(127\.|::1$|::ffff:127\.)/;
/** The codes of failures that mean only that the client has gone. The last is that of `CLIENT_LEFT`. */
const CLIENT_GONE = ['ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_UNABLE_TO_PIPE', 'ECONNRESET', 'EPIPE', 'bad_request'];

/** Whether Accept-Encoding names gzip, other than with a weight of 0. */
export function acceptsGzip(headers: IncomingHttpHeaders): boolean {
  return /\bgzip\b(?!;\s*q=0(\.0*)?\s*(,|$))/.test(headers['accept-encoding'] ?? '');
}

/**
 * Streams a body at the client's pace, and resolves when the reply has ended, well or not. It rejects only for a
 * failure within the head start, when nothing has been sent. What is held back is charged to the reply's work until it
 * is sent.
 */
export async function sendStream(
  reply: FastifyReply,
  body: AsyncIterable<Buffer>,
  options: SendOptions,
): Promise<void> {
  const { headStart = PIECE_BYTES, mayStartEarly = false, closing } = options;
  const source = body[Symbol.asyncIterator]();
  const memory = memoryOf(reply) ?? unlimited();
  const isEnoughToStart = (size: number): boolean =>
    size >= headStart || (mayStartEarly && size >= PIECE_BYTES && !memory.canSpare(0));
  const head = await take(source, memory, isEnoughToStart);

  // From here on the reply has begun, and it is too late to refuse it for want of memory.
  memory.refusable = false;
  const gzip = shouldCompress(reply, options);
  sendHeaders(reply, head, gzip, options);

  async function* buffers(): AsyncGenerator<Buffer> {
    let piece = head;
    while (true) {
      while (piece.parts.length > 0) {
        const part = takeJoined(piece.parts);
        yield part;
        memory.release(part.length);
      }
      if (piece.done) break;
      piece = await take(source, memory, (size) => size >= PIECE_BYTES);
    }
    if (!head.done && closing) reply.raw.addTrailers(closing());
  }
  try {
    const stream = Readable.from(reply.request.method === 'HEAD' ? [] : buffers(), { highWaterMark: 1 });
    await pipeline(gzip ? [stream, createGzip({ level: 1 }), reply.raw] : [stream, reply.raw]);
  } catch (error) {
    // The pipeline has destroyed the socket, so the client cannot take what it got for the whole.
    if (!CLIENT_GONE.includes(codeOf(error) ?? '')) {
      reply.log.error(`${reply.request.url} was broken off: ${messageOf(error)}`);
    }
  } finally {
    await source.return?.();
  }
}

/** Takes the first of some buffers or, if they are small, several as one. Each costs a write to the socket. */
function takeJoined(parts: Buffer[]): Buffer {
  let count = 1;
  for (let size = parts[0].length; count < parts.length && size + parts[count].length <= PIECE_BYTES * 2; count++) {
    size += parts[count].length;
  }
  return count === 1 ? parts.shift()! : Buffer.concat(parts.splice(0, count));
}

function shouldCompress({ request }: FastifyReply, { alwaysCompress }: SendOptions): boolean {
  const isWorthIt = alwaysCompress ?? !LOOPBACK_ADDRESS.test(request.ip);
  return isWorthIt && acceptsGzip(request.headers);
}

/** Takes the reply over from Fastify, and sends its status and headers. */
function sendHeaders(reply: FastifyReply, head: Piece, gzip: boolean, { type, closing }: SendOptions): void {
  reply.type(type).header('vary', 'accept, accept-encoding');
  if (head.done && closing) reply.headers(closing());
  if (gzip) {
    reply.header('content-encoding', 'gzip');
  } else if (head.done) {
    const length = head.parts.reduce((sum, part) => sum + part.length, 0);
    reply.header('content-length', length);
  }
  reply.hijack();
  reply.raw.writeHead(200, reply.getHeaders() as Record<string, string>);
}

/** Takes the next buffers of a body, and charges them to `memory`, until their size is enough or the body is done. */
async function take(
  source: AsyncIterator<Buffer>,
  memory: Charge,
  isEnough: (size: number) => boolean,
): Promise<Piece> {
  const parts: Buffer[] = [];
  let size = 0;
  while (!isEnough(size)) {
    const next = await source.next();
    if (next.done) return { parts, done: true };
    memory.hold(next.value.length);
    if (next.value.length > 0) parts.push(next.value);
    size += next.value.length;
  }
  return { parts, done: false };
}

/**
 * Makes a body of JSON texts with commas between. `items` gives the texts themselves or, if it is asynchronous, lists
 * of them. `closing` is called after the last, so it can tell of what happened on the way.
 */
export async function* jsonList(
  opening: string,
  items: Iterable<string> | AsyncIterable<Iterable<string>>,
  closing: () => string,
): AsyncGenerator<Buffer> {
  const lists = Symbol.asyncIterator in items ? items : [items];
  let text = opening;
  let separator = '';
  for await (const list of lists) {
    for (const item of list) {
      text += separator + item;
      separator = ',';
      if (text.length < PIECE_BYTES) continue;
      yield Buffer.from(text);
      text = '';
    }
  }
  yield Buffer.from(text + closing());
}

/** Makes a body of texts end to end, in pieces of a size worth sending. Other requests get a turn between pieces. */
export async function* inPieces(texts: Iterable<string>): AsyncGenerator<Buffer> {
  let piece = '';
  for (const text of texts) {
    piece += text;
    if (piece.length < PIECE_BYTES) continue;
    const bytes = Buffer.from(piece);
    await nextTurn();
    yield bytes;
    piece = '';
  }
  yield Buffer.from(piece);
}
