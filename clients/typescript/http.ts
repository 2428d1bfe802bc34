import { type ErrorCode, messageOf, SkylogError } from '../../lib/core/errors.ts';

/** Requests to one query service. Every failure is a SkylogError. */
export class Http {
  private readonly base: URL;
  private readonly headers: Record<string, string>;

  constructor(url: string, token?: string) {
    if (!/^https?:\/\//.test(url) || !URL.canParse(url))
      throw new SkylogError('bad_request', "Skylog's URL must look like http://HOST:8080");
    this.base = new URL(url.endsWith('/') ? url : `${url}/`);
    token ??= decodeURIComponent(this.base.password) || undefined;
    this.base.username = this.base.password = '';
    this.headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
  }

  async request(route: string, parameters: object, init: RequestInit = {}): Promise<Response> {
    const url = new URL(`api/v1/${route}`, this.base);
    for (const [name, given] of Object.entries(parameters) as [string, string | Date | undefined][])
      for (const value of given === undefined ? [] : [given].flat())
        url.searchParams.append(name, value instanceof Date ? value.toISOString() : String(value));
    const reply = await fetch(url, { ...init, headers: this.headers }).catch((error: unknown) => {
      throw this.failure('does not answer', error, init.signal);
    });
    if (reply.ok) return reply;
    const body = (await reply.json().catch(() => ({}))) as { error?: { code: ErrorCode; message: string } };
    if (body.error?.code) throw new SkylogError(body.error.code, body.error.message);
    const code = reply.status >= 500 || reply.status === 429 ? 'unavailable' : 'not_found';
    throw new SkylogError(code, `${this.base.href} answered ${reply.status}, and not as Skylog would; check the URL`);
  }

  /** A reply's body, in pieces that end with a line. */
  async *read(route: string, parameters: object, signal?: AbortSignal): AsyncGenerator<Buffer> {
    const { body } = await this.request(route, parameters, { signal });
    let held: Uint8Array[] = [];
    try {
      for await (const chunk of body as AsyncIterable<Uint8Array>) {
        const cut = chunk.lastIndexOf(10) + 1;
        if (cut > 0) yield Buffer.concat([...held, chunk.subarray(0, cut)]);
        held = [...(cut > 0 ? [] : held), chunk.subarray(cut)];
      }
    } catch (error) {
      throw this.failure('broke off its reply', error, signal);
    }
    if (held.some(({ length }) => length > 0)) yield Buffer.concat(held);
  }

  private failure(what: string, error: unknown, signal: AbortSignal | null | undefined): unknown {
    const cause = (error as Error).cause ?? error;
    const message = `Skylog at ${this.base.href} ${what} (${messageOf(cause)})`;
    return signal?.aborted ? error : new SkylogError('unavailable', message, { cause });
  }
}
