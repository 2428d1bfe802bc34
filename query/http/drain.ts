/**
 * Refuses a request whose body is still coming. Some clients, such as Python's urllib, send all of it before they read.
 * If the connection were closed on them, they would see a broken pipe in place of the refusal.
 */

import type { IncomingMessage } from 'node:http';
import { finished, PassThrough } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { QUERY_LIMITS } from '../limits.ts';

/** Sends the text at once, but ends the reply only when the rest of the request has been read and thrown away. */
export function sendAndDrain(reply: FastifyReply, text: string): void {
  const { raw: request } = reply.request;
  if (!isStillComing(request)) {
    reply.send(text);
    return;
  }

  const body = new PassThrough();
  body.write(text);
  const hangUp = (): void => {
    request.socket.destroy();
  };
  const deadline = setTimeout(hangUp, QUERY_LIMITS.drainedSeconds * 1000).unref();
  let drained = 0;
  request.on('data', ({ length }: Buffer) => {
    drained += length;
    if (drained > QUERY_LIMITS.drainedBytes) hangUp();
  });
  request.resume();
  finished(request, () => {
    clearTimeout(deadline);
    body.end();
  });
  // With its length, a client that does read has the whole refusal without waiting for the end.
  reply.header('content-length', Buffer.byteLength(text)).send(body);
}

function isStillComing({ complete, destroyed, headers }: IncomingMessage): boolean {
  const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
  return hasBody && !complete && !destroyed;
}
