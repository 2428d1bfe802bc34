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
  /** Bytes held back before the status is sent. A failure within them is an error reply; a later one breaks the connection. */
  headStart?: number;
  /** Whether less may be held back while memory is short. Otherwise the request is then refused. */
  mayStartEarly?: boolean;
  /** What is known only at the end: sent as headers if the whole body fits the head start, and otherwise as trailers. */
  closing?: () => Record<string, string>;
}

const PIECE_BYTES = 64 * 1024;

export function acceptsGzip(headers: IncomingHttpHeaders): boolean {
  return /\bgzip\b(?!;\s*q=0(\.0*)?\s*(,|$))/.test(headers['accept-encoding'] ?? '');
}

/** Streams a body at the client's pace. What is held back is charged to the reply's work until it has been sent. */
export async function sendStream(
  reply: FastifyReply,
  body: AsyncIterable<Buffer>,
  options: SendOptions,
): Promise<void> {
  const { type, headStart = PIECE_BYTES, closing } = options;
  const source = body[Symbol.asyncIterator]();
  const memory = memoryOf(reply) ?? unlimited();
  const isEnough = (size: number): boolean =>
    size >= headStart || (size >= PIECE_BYTES && options.mayStartEarly === true && !memory.canSpare(0));
  const head = await take(source, memory, isEnough);
  memory.refusable = false;
  const { headers, ip } = reply.request;
  const wanted = options.alwaysCompress ?? !/^(127\.|::1$|::ffff:127\.)/.test(ip);
  const gzip = wanted && acceptsGzip(headers);
  reply.type(type).header('vary', 'accept, accept-encoding');
  if (head.done) reply.headers(closing?.() ?? {});
  if (head.done && !gzip)
    reply.header(
      'content-length',
      head.parts.reduce((sum, { length }) => sum + length, 0),
    );

  if (gzip) reply.header('content-encoding', 'gzip');
  reply.hijack();
  reply.raw.writeHead(200, reply.getHeaders() as Record<string, string>);
  async function* pieces(): AsyncGenerator<Buffer> {
    for (let piece = head; ; piece = await take(source, memory, (size) => size >= PIECE_BYTES)) {
      while (piece.parts.length > 0) {
        const part = piece.parts.shift()!;
        yield part;
        memory.release(part.length);
      }
      if (piece.done) break;
    }
    if (!head.done && closing) reply.raw.addTrailers(closing());
  }
  try {
    const stream = Readable.from(reply.request.method === 'HEAD' ? [] : pieces(), { highWaterMark: 1 });
    await pipeline([stream, ...(gzip ? [createGzip({ level: 1 })] : []), reply.raw]);
  } catch (error) {
    // The pipeline has destroyed the socket, so the client cannot take what it got for the whole.
    const clientLeft = ['ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_UNABLE_TO_PIPE', 'ECONNRESET', 'EPIPE'].includes(
      codeOf(error) ?? '',
    );
    if (!clientLeft && codeOf(error) !== 'bad_request')
      reply.log.error(`${reply.request.url} was broken off: ${messageOf(error)}`);
  } finally {
    await source.return?.();
  }
}

/** The next parts of a body, charged to `memory`, until their size is enough or the body is done. */
async function take(
  source: AsyncIterator<Buffer>,
  memory: Charge,
  isEnough: (size: number) => boolean,
): Promise<{ parts: Buffer[]; done: boolean }> {
  const parts: Buffer[] = [];
  for (let size = 0; !isEnough(size);) {
    const next = await source.next();
    if (next.done) return { parts, done: true };
    memory.hold(next.value.length);
    if (next.value.length > 0) parts.push(next.value);
    size += next.value.length;
  }
  return { parts, done: false };
}

/** JSON texts with commas between. Each of `items` may be one text or, from a source that waits, a list of them. */
export async function* jsonList(
  opening: string,
  items: Iterable<string> | AsyncIterable<Iterable<string>>,
  closing: () => string,
): AsyncGenerator<Buffer> {
  let [text, separator] = [opening, ''];
  for await (const some of Symbol.asyncIterator in items ? items : [items]) {
    for (const item of some) {
      text += separator + item;
      separator = ',';
      if (text.length < PIECE_BYTES) continue;
      yield Buffer.from(text);
      text = '';
    }
  }
  yield Buffer.from(text + closing());
}

/** Texts end to end, in pieces of a size worth sending. Other requests get a turn after each. */
export async function* inPieces(texts: Iterable<string>): AsyncGenerator<Buffer> {
  let piece = '';
  for (const text of texts) {
    if ((piece += text).length < PIECE_BYTES) continue;
    yield await nextTurn(Buffer.from(piece));
    piece = '';
  }
  yield Buffer.from(piece);
}
