/** Receives the bodies of queries that are sent by POST, as Graphite's and Katstore's clients may send them. */

import { isWrite } from './access.ts';
import type { App } from './app.ts';
import type { Bodies } from './bodies.ts';

/** Makes `request.body` of such a query its bytes, whatever its content type. A write receives its own body. */
export function receiveForms(app: App, bodies: Bodies): void {
  // Fastify's own parsers would read a body outside any budget.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));
  // The hook takes a callback, so that the other requests pass it without waiting for a promise.
  app.addHook('preHandler', (request, reply, done) => {
    if (request.method !== 'POST' || request.is404 || isWrite(request)) {
      done();
      return;
    }
    bodies.receive(reply, request.routeOptions.bodyLimit).then(({ bytes }) => {
      request.body = bytes;
      done();
    }, done);
  });
}
