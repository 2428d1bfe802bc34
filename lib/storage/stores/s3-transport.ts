/**
 * Carries the S3 SDK's requests. The SDK's own handler is done once a reply's headers have come, which leaves the body
 * with no deadline and no second try. This one takes in the whole reply first. So the SDK repeats a request whose body
 * broke off as it does any other: from the start, and never by joining the parts of two replies.
 */

import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { Readable } from 'node:stream';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { Deadline, type StoreTimeouts } from './deadline.ts';

type Request = Parameters<NodeHttpHandler['handle']>[0];
type Reply = Awaited<ReturnType<NodeHttpHandler['handle']>>;

/** A reply that does not state its length might never end. S3 states that of every object. */
const MOST_UNSTATED_MEBIBYTES = 256;

export class S3Transport extends NodeHttpHandler {
  /** `ca` is the authority that signed the service's certificate, if the system does not know it. */
  constructor(
    private readonly timeouts: StoreTimeouts,
    ca: Buffer | undefined,
  ) {
    super({
      // These limit no sockets. Requests wait in the store's queue instead, where no timer runs.
      httpAgent: new HttpAgent({ keepAlive: true }),
      httpsAgent: new HttpsAgent({ keepAlive: true, ca }),
      connectionTimeout: 5000,
      // The deadline of a large upload is long, and this ends one sooner that has stopped altogether.
      socketTimeout: 60_000,
    });
  }

  override async handle(request: Request): Promise<Reply> {
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    const timeout = isRead ? this.timeouts.read : this.timeouts.write;
    const giveUp = new AbortController();
    try {
      return await Deadline.run(timeout, async (deadline) => {
        deadline.renew(Number(request.headers['content-length'] ?? 0));
        const { response } = await super.handle(request, { abortSignal: giveUp.signal });
        response.body = Readable.from(await wholeBody(response, deadline));
        return { response };
      });
    } catch (error) {
      giveUp.abort();
      throw error;
    }
  }
}

async function wholeBody({ headers, body }: Reply['response'], deadline: Deadline): Promise<Buffer[]> {
  const mostBytes = 'content-length' in headers ? Infinity : MOST_UNSTATED_MEBIBYTES * 2 ** 20;
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    deadline.credit(chunk.length);
    bytes += chunk.length;
    if (bytes > mostBytes) throw new Error(`its reply states no length, and is over ${MOST_UNSTATED_MEBIBYTES} MiB`);
  }
  return chunks;
}
