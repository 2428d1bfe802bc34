import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import pLimit from 'p-limit';
import { badRequest, codeOf, quote, SkylogError } from '../../core/errors.ts';
import { writeAttributes } from '../../storage/attributes.ts';
import { type Incoming, storableComponent, type WriteResult } from '../../storage/incoming.ts';
import { SampleWriter } from '../../storage/writer.ts';
import type { App, Context } from '../context.ts';
import { bodyTooLarge } from '../errors.ts';
import { QUERY_LIMITS } from '../limits.ts';
import { only, optionalText } from '../params.ts';

const querystring = only({
  component: optionalText('The component that the sensors belong to; on the bus, the subject gives it'),
});

const description =
  'The body is one JSON document, an array of them, or one a line, and may be gzipped. The reply comes after the ' +
  'commit: `{"accepted": n, "rejected": [{"index", "reason", "detail"}]}`. A bad document costs only itself.';

/** What a request of unknown length is taken to weigh, and the least that any does. */
const WEIGHT = { unknown: 8 * 1024 * 1024, least: 64 * 1024 };

export function writeRoutes(app: App, { archive: { db }, clock }: Context): void {
  const writer = new SampleWriter(db, clock);
  // A few at a time, so that writes leave connections for reads and few bodies are inflated at once.
  const inTurn = pLimit(3);
  let writing = 0;

  // Before the body is read, which is what takes the memory.
  const admit = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void): void => {
    const weight = Math.max(WEIGHT.least, Number(request.headers['content-length'] ?? WEIGHT.unknown));
    if (weight > QUERY_LIMITS.bodyBytes) return done(bodyTooLarge());
    if (writing + weight > QUERY_LIMITS.writingBytes) {
      return done(new SkylogError('busy', 'Too much is being written at once; nothing was stored, so send it again'));
    }
    writing += weight;
    reply.raw.once('close', () => (writing -= weight));
    done();
  };
  const route = (url: string, summary: string, write: (messages: Incoming[]) => Promise<WriteResult>): void => {
    const schema = { summary, description, tags: ['Write'], querystring };
    app.post(url, { schema, onRequest: admit, bodyLimit: QUERY_LIMITS.bodyBytes }, (request) =>
      inTurn(async () => {
        const component = componentOf(request.query.component);
        return replyOf(
          await write([{ bytes: await bodyOf(request), source: `POST ${url}`, component, time: clock() }]),
        );
      }),
    );
  };
  route('/api/v1/samples', 'Store samples', (messages) => writer.write(messages));
  route('/api/v1/attributes', "Store sensors' attributes", (messages) => writeAttributes(db, messages));
}

function componentOf(given: string | undefined): string | null {
  const component = storableComponent(given);
  if (given && component === null)
    throw badRequest(`${quote(given)} cannot be a component; give up to 256 characters, without NUL`);
  return component;
}

async function bodyOf({ body, headers }: FastifyRequest): Promise<Buffer> {
  const encoding = headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (!Buffer.isBuffer(body) || body.length === 0) {
    throw badRequest('The body is empty; send a JSON document, an array of them, or one a line');
  }
  if (encoding === 'identity') return body;
  if (encoding !== 'gzip')
    throw badRequest(`The content encoding ${quote(encoding)} is not understood; use gzip or none`);
  return promisify(gunzip)(body, { maxOutputLength: QUERY_LIMITS.bodyBytes }).catch((error: unknown) => {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? bodyTooLarge() : badRequest('The body is not whole gzip data');
  });
}

function replyOf({ accepted, rejects }: WriteResult): object {
  const rejected = rejects.listed.map(({ index, reason, detail }) => ({ index, reason, detail }));
  rejected.sort((a, b) => a.index - b.index);
  return {
    accepted,
    rejected,
    ...(rejects.total > rejected.length && { truncated: true, rejectedCount: rejects.total }),
  };
}
