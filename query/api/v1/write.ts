/**
 * The routes that write samples and attributes. They have memory and connections of their own, so reads never hold them
 * up.
 */

import type { FastifyReply } from 'fastify';
import { Turns } from '../../../lib/core/async/turns.ts';
import { storableComponent } from '../../../lib/core/documents/names.ts';
import { badRequest, quote, SkylogError } from '../../../lib/core/errors.ts';
import type { Charge } from '../../../lib/core/memory/budget.ts';
import { discard } from '../../../lib/core/memory/discard.ts';
import { formatDuration } from '../../../lib/core/units.ts';
import { writeAttributes } from '../../../lib/storage/attributes/history.ts';
import type { Incoming, WriteResult } from '../../../lib/storage/write/incoming.ts';
import { SampleWriter } from '../../../lib/storage/write/writer.ts';
import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { Bodies } from '../../http/bodies.ts';
import { SEND_AGAIN } from '../../http/errors.ts';
import { CLIENT_LEFT, whenClosed } from '../../http/lifetime.ts';
import { QUERY_LIMITS, WRITE_POOL } from '../../limits.ts';
import { only, optionalText } from '../params.ts';

const querystring = only({
  component: optionalText('The component that the sensors belong to; on the bus, the subject gives it'),
});

const description =
  'The body is one JSON document, an array of them, or one a line, and may be gzipped. The reply comes after the ' +
  'commit: `{"accepted": n, "rejected": [{"index", "reason", "detail"}]}`. A bad document costs only itself.';

/** Returns after the commit. `charge` covers the body, and is raised if what is made of the body takes more. */
type Write = (message: Incoming, charge: Charge) => Promise<WriteResult>;

/** Each document of attributes becomes several objects and texts. This is a rough multiple of its bytes. */
const ATTRIBUTES_WEIGHT = 4;

export function writeRoutes(app: App, { archive, memory, clock }: Context): void {
  const db = archive.db.withOwnPool('writes', WRITE_POOL);
  const writer = new SampleWriter(db, clock);
  const bodies = new Bodies(memory.writes);
  const turns = new Turns(WRITE_POOL.connections);

  const route = (url: string, summary: string, write: Write): void => {
    const schema = { summary, description, tags: ['Write'], querystring };
    app.post(url, { schema }, async ({ query }, reply) => {
      const component = componentOf(query.component);
      const { bytes, charge } = await bodies.receive(reply, QUERY_LIMITS.bodyBytes);
      if (bytes.length === 0) {
        throw badRequest('The body is empty; send a JSON document, an array of them, or one a line');
      }
      const commit = (): Promise<WriteResult> =>
        write({ bytes, source: `POST ${url}`, component, time: clock() }, charge);
      try {
        return replyOf(await inTurn(turns, reply, commit));
      } finally {
        discard(bytes);
        charge.close();
      }
    });
  };
  route('/api/v1/samples', 'Store samples', (message, charge) => {
    const batch = writer.beginInPlace(message);
    charge.add(Math.max(0, batch.weight - charge.bytes));
    return writer.commit(batch);
  });
  route('/api/v1/attributes', "Store sensors' attributes", (message, charge) => {
    charge.add(message.bytes.length * ATTRIBUTES_WEIGHT);
    return writeAttributes(db, [message]);
  });
}

/**
 * Drops the write if its client leaves before its turn, or if those before it take too long. Once it has begun, it is
 * carried through.
 */
async function inTurn<T>(turns: Turns, reply: FastifyReply, write: () => Promise<T>): Promise<T> {
  if (!turns.tryEnter()) await waitForTurn(turns, reply);
  try {
    return await write();
  } finally {
    turns.leave();
  }
}

async function waitForTurn(turns: Turns, reply: FastifyReply): Promise<void> {
  const waiting = new AbortController();
  const deadline = setTimeout(() => {
    const waited = formatDuration(QUERY_LIMITS.writeWaitSeconds);
    waiting.abort(new SkylogError('busy', `Other writes have kept Postgres busy for ${waited}; ${SEND_AGAIN}`));
  }, QUERY_LIMITS.writeWaitSeconds * 1000);
  void whenClosed(reply).then(() => waiting.abort(CLIENT_LEFT));
  try {
    await turns.enter(waiting.signal);
  } finally {
    clearTimeout(deadline);
  }
}

function componentOf(given: string | undefined): string | null {
  const component = storableComponent(given);
  if (given && component === null) {
    throw badRequest(`${quote(given)} cannot be a component; give up to 256 characters, without NUL`);
  }
  return component;
}

function replyOf({ accepted, rejects }: WriteResult): object {
  const rejected = rejects.listed.map(({ index, reason, detail }) => ({ index, reason, detail }));
  rejected.sort((a, b) => a.index - b.index);
  if (rejects.total > rejected.length) return { accepted, rejected, truncated: true, rejectedCount: rejects.total };
  return { accepted, rejected };
}
