/** Makes the client library's HTTP requests, and turns their failures into SkylogErrors. */

import { type ErrorCode, messageOf, SkylogError } from '../../lib/core/errors.ts';

const NEWLINE = 0x0a;

/** Makes requests to one query service. Every failure is a SkylogError, unless the caller's own signal caused it. */
export class Http {
  private readonly base: URL;
  private readonly headers: Record<string, string>;

  /** Without a `token`, a password in the URL serves as one. */
  constructor(url: string, token?: string) {
    if (!/^https?:\/\//.test(url) || !URL.canParse(url)) {
      throw new SkylogError('bad_request', "Skylog's URL must look like http://HOST:8080");
    }
    this.base = new URL(url.endsWith('/') ? url : `${url}/`);
    token ??= decodeURIComponent(this.base.password) || undefined;
    // The URL appears in messages, and `fetch` refuses one with credentials.
    this.base.username = '';
    this.base.password = '';
    this.headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
  }

  /**
   * Requests a route under `api/v1/`, and returns a successful reply with its body unread. A parameter that is
   * undefined is left out, and one that is an array is repeated.
   */
  async request(route: string, parameters: object, init: RequestInit = {}): Promise<Response> {
    const url = this.urlOf(route, parameters);
    let reply: Response;
    try {
      reply = await fetch(url, { ...init, headers: this.headers });
    } catch (error) {
      throw this.failure('does not answer', error, init.signal);
    }
    if (!reply.ok) throw await this.errorOf(reply);
    return reply;
  }

  /** Yields the body of a reply as it arrives. It throws if the reply breaks off. */
  async *bytes(route: string, parameters: object, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
    const { body } = await this.request(route, parameters, { signal });
    try {
      for await (const chunk of body as AsyncIterable<Uint8Array>) yield chunk;
    } catch (error) {
      throw this.failure('broke off its reply', error, signal);
    }
  }

  /** Yields the body of a reply as it arrives, in pieces that hold whole lines. Only the last may lack its newline. */
  async *read(route: string, parameters: object, signal?: AbortSignal): AsyncGenerator<Buffer> {
    let unfinishedLine: Uint8Array[] = [];
    for await (const chunk of this.bytes(route, parameters, signal)) {
      const cut = chunk.lastIndexOf(NEWLINE) + 1;
      if (cut > 0) {
        yield Buffer.concat([...unfinishedLine, chunk.subarray(0, cut)]);
        unfinishedLine = [];
      }
      unfinishedLine.push(chunk.subarray(cut));
    }
    if (unfinishedLine.some(({ length }) => length > 0)) yield Buffer.concat(unfinishedLine);
  }

  private urlOf(route: string, parameters: object): URL {
    const url = new URL(`api/v1/${route}`, this.base);
    for (const [name, given] of Object.entries(parameters) as [string, string | Date | undefined][]) {
      if (given === undefined) continue;
      for (const value of [given].flat()) {
        url.searchParams.append(name, value instanceof Date ? value.toISOString() : String(value));
      }
    }
    return url;
  }

  /** Skylog's own errors have a code. Any other reply came from something else, such as a proxy. */
  private async errorOf(reply: Response): Promise<SkylogError> {
    const body = (await reply.json().catch(() => ({}))) as { error?: { code: ErrorCode; message: string } };
    if (body.error?.code) return new SkylogError(body.error.code, body.error.message);
    const code = reply.status >= 500 || reply.status === 429 ? 'unavailable' : 'not_found';
    return new SkylogError(code, `${this.base.href} answered ${reply.status}, and not as Skylog would; check the URL`);
  }

  /** Returns what to throw for a failure of the network. If the caller aborted, that is the error as it came. */
  private failure(what: string, error: unknown, signal: AbortSignal | null | undefined): unknown {
    const cause = (error as Error).cause ?? error;
    const message = `Skylog at ${this.base.href} ${what} (${messageOf(cause)})`;
    return signal?.aborted ? error : new SkylogError('unavailable', message, { cause });
  }
}
