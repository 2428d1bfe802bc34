/** GET /api/v1/live opens a stream of server-sent events. What is sent on it is the work of query/live/. */

import { normaliseName } from '../../../lib/core/documents/names.ts';
import { matcherFor } from '../../../lib/core/documents/pattern.ts';
import { SkylogError } from '../../../lib/core/errors.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { QUERY_LIMITS } from '../../limits.ts';
import { LiveFeed } from '../../live/feed.ts';
import { checkSelection, NON_FINITE, only, SELECTION } from '../params.ts';

const schema = {
  summary: 'Samples as they are committed',
  description:
    'Server-sent events, each with one document as its data. The event `reset` says that some were not sent. ' +
    'The sensors need not exist yet. A client that falls behind is disconnected.',
  tags: ['Read'],
  querystring: only({ sensor: SELECTION.sensor, match: SELECTION.match, ...NON_FINITE }),
};

const PING_SECONDS = 15;
/** How long a browser is told to wait before it opens a broken stream again. */
const RECONNECT_MILLISECONDS = 1000;

export function liveRoute(app: App, { archive, sensors, commits, memory }: Context): void {
  const feed = new LiveFeed(archive, sensors, memory.live);
  commits.listeners.add(feed);
  const pings = setInterval(() => feed.ping(), PING_SECONDS * 1000).unref();
  app.addHook('preClose', (done) => {
    clearInterval(pings);
    feed.close();
    done();
  });

  const checkRoom = (): void => {
    if (feed.size >= QUERY_LIMITS.liveClients) {
      throw new SkylogError('busy', 'There are too many live clients; try again later');
    }
  };

  app.get('/api/v1/live', { schema, exposeHeadRoute: false }, async ({ query }, reply) => {
    checkSelection(query);
    const matches = query.match === undefined ? undefined : matcherFor(query.match);
    checkRoom();
    // Catching up makes the stream start here: whatever is committed once the client has its headers will be sent.
    await Promise.all([commits.catchUp(), sensors.refresh()]);
    // Others may have come meanwhile.
    checkRoom();
    const names = new Set(query.sensor?.map((name) => sensors.find(name)?.name ?? normaliseName(name)));
    const wants = (name: string): boolean => names.has(name) || (matches?.(name) ?? false);

    reply.headers({ 'content-type': 'text/event-stream', 'cache-control': 'no-store', 'x-accel-buffering': 'no' });
    reply.hijack();
    if (reply.raw.closed) return;
    reply.raw.writeHead(200, reply.getHeaders() as Record<string, string>);
    reply.raw.write(`retry: ${RECONNECT_MILLISECONDS}\n\n`);
    feed.add(reply.raw, wants, query.nonfinite);
  });
}
