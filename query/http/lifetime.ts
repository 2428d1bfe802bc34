/** Tells when a request is over. Its client may leave long before its handler returns, or read on long after. */

import type { FastifyReply } from 'fastify';
import { SkylogError } from '../../lib/core/errors.ts';
import type { App } from './app.ts';

/** No one is left to read this, so it is neither sent nor logged. */
export const CLIENT_LEFT = new SkylogError('bad_request', 'The client went away');

const handlers = new WeakMap<FastifyReply, Promise<unknown>>();
const closings = new WeakMap<FastifyReply, Promise<void>>();

/** Lets `whenOver` know of the handlers of the routes that are added after this. */
export function trackHandlers(app: App): void {
  app.addHook('onRoute', (route) => {
    const { handler } = route;
    route.handler = function (request, reply) {
      const result = handler.call(this, request, reply);
      if (result instanceof Promise) handlers.set(reply, result);
      return result;
    };
  });
}

/** Resolves when the reply has been sent, or its client has gone. */
export function whenClosed(reply: FastifyReply): Promise<void> {
  if (!closings.has(reply)) closings.set(reply, listenForClose(reply));
  return closings.get(reply)!;
}

function listenForClose({ raw, request }: FastifyReply): Promise<void> {
  const { socket } = request.raw;
  if (raw.closed || socket.destroyed) return Promise.resolve();
  return new Promise((resolve) => {
    const onClose = (): void => {
      socket.off('close', onClose);
      resolve();
    };
    raw.once('close', onClose);
    // A reply that waits behind another on its connection is not told when that closes.
    if (!raw.socket) {
      socket.setMaxListeners(0);
      socket.once('close', onClose);
    }
  });
}

/** Resolves when the reply is closed and its handler, if it was called, has returned. */
export async function whenOver(reply: FastifyReply): Promise<void> {
  await whenClosed(reply);
  await handlers.get(reply)?.catch(() => undefined);
}
