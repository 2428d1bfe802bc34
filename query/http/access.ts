/** Decides who may read and who may write: by token, by the host that a request names, and by its origin. */

import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { FastifyRequest } from 'fastify';
import { badRequest, quote, SkylogError } from '../../lib/core/errors.ts';
import { readOnlyError } from '../../lib/storage/identity.ts';
import type { App } from './app.ts';

export interface AccessOptions {
  host: string;
  readToken?: string;
  /** Whoever has this token may read too. */
  writeToken?: string;
  anonymousReads?: boolean;
  anonymousWrites?: boolean;
  readOnly?: boolean;
  /** Further names by which this server is known, with commas between. */
  allowedHosts?: string;
  /** The origins whose pages may use this server, with commas between. */
  corsOrigin?: string;
}

const LOOPBACK_HOST = /^(127(\.\d+){3}|::1|localhost)$/;
const PRINTABLE_WITHOUT_SPACES = /^[!-~]+$/;
/** The routes that anyone may ask, so that an orchestrator needs no token. */
const OPEN_ROUTES = ['/healthz', '/readyz'];

/** Splits a list of hosts or origins at its commas. The items are in lower case, and have no slash at their ends. */
export function itemsOf(text = ''): string[] {
  return text
    .split(',')
    .map((item) => item.trim().replace(/\/$/, '').toLowerCase())
    .filter(Boolean);
}

/** Throws for settings that contradict each other, or that would let the network write without having been told to. */
export function checkAccessOptions({ host, readToken, writeToken, anonymousWrites, readOnly }: AccessOptions): void {
  if (readToken !== undefined && readToken === writeToken) {
    throw badRequest('The read token must differ from the write token');
  }
  for (const token of [readToken, writeToken]) {
    if (token !== undefined && !PRINTABLE_WITHOUT_SPACES.test(token)) {
      throw badRequest('A token must be printable ASCII without spaces; `openssl rand -hex 24` makes one');
    }
  }
  if (writeToken !== undefined && anonymousWrites) {
    throw badRequest('Give either a write token or --anonymous-writes, not both');
  }
  if (LOOPBACK_HOST.test(host) || writeToken || anonymousWrites || readOnly) return;
  throw badRequest(
    `On ${host}, anyone who reaches this machine could write; set SKYLOG_WRITE_TOKEN, or accept that with --anonymous-writes`,
  );
}

/** Only a POST under /api/v1 writes. Graphite's and Katstore's clients also use POST, but for queries. */
export function isWrite({ method, routeOptions }: FastifyRequest): boolean {
  return method === 'POST' && (routeOptions.url?.startsWith('/api/v1/') ?? false);
}

/** Makes the server refuse, before any body is read, each request that the options do not allow. */
export function guard(app: App, options: AccessOptions): void {
  const policy = new AccessPolicy(options);
  app.addHook('onRequest', (request, reply, done) => {
    // These keep another origin's page from taking in a reply as a script or an image.
    reply.headers({ 'x-content-type-options': 'nosniff', 'cross-origin-resource-policy': 'same-origin' });
    const isOpen = OPEN_ROUTES.includes(request.routeOptions.url ?? '');
    const refusal = isOpen ? undefined : policy.refusalOf(request);
    if (refusal?.code === 'unauthorized') reply.header('www-authenticate', 'Basic realm="Skylog", charset="UTF-8"');
    done(refusal);
  });
}

/** What a request's token turned out to be. */
interface Caller {
  sentToken: boolean;
  hasReadToken: boolean;
  hasWriteToken: boolean;
}

/** Each of its checks returns the error with which to refuse a request, or undefined to let it pass. */
class AccessPolicy {
  private readonly usesTokens: boolean;
  private readonly hosts: Set<string>;
  private readonly origins: string[];

  constructor(private readonly options: AccessOptions) {
    this.usesTokens = options.readToken !== undefined || options.writeToken !== undefined;
    this.hosts = new Set(['localhost', ...itemsOf(`${hostname()},${options.host},${options.allowedHosts ?? ''}`)]);
    this.origins = itemsOf(options.corsOrigin);
  }

  refusalOf(request: FastifyRequest): SkylogError | undefined {
    const token = tokenOf(request);
    const caller = {
      sentToken: token !== '',
      hasWriteToken: isToken(token, this.options.writeToken),
      hasReadToken: isToken(token, this.options.readToken),
    };
    if (!isWrite(request)) return this.checkRead(caller) ?? this.checkHost(request, caller);
    return this.checkWrite(caller) ?? this.checkHost(request, caller) ?? this.checkOrigin(request);
  }

  private checkRead(caller: Caller): SkylogError | undefined {
    if (!this.usesTokens || this.options.anonymousReads) return undefined;
    return caller.hasReadToken || caller.hasWriteToken ? undefined : needsToken('read', caller);
  }

  private checkWrite(caller: Caller): SkylogError | undefined {
    const { readOnly, writeToken, anonymousWrites } = this.options;
    if (readOnly) return readOnlyError();
    if (caller.hasWriteToken) return undefined;
    if (writeToken !== undefined) {
      return caller.hasReadToken ? forbidden('That token may only read') : needsToken('write', caller);
    }
    if (this.usesTokens && !anonymousWrites) {
      return forbidden('Nothing may be written over HTTP, as there is a read token and no write token');
    }
    return undefined;
  }

  /**
   * Another site can point a name of its own at this machine, and a browser would then count that site's pages as ours.
   * Such pages have no token, so a caller that has one may use any name.
   */
  private checkHost(request: FastifyRequest, caller: Caller): SkylogError | undefined {
    if (caller.hasReadToken || caller.hasWriteToken) return undefined;
    const host = hostOf(request);
    const isKnown = host === '' || isIP(host) > 0 || this.hosts.has(host) || this.hosts.has('*');
    if (isKnown) return undefined;
    return forbidden(`Skylog does not know itself as ${quote(host)}; add that name to --allowed-hosts`);
  }

  /** A browser sends a page's POST to any site without asking, and with any password that it has for that site. */
  private checkOrigin({ headers }: FastifyRequest): SkylogError | undefined {
    const origin = headers.origin?.toLowerCase();
    if (origin === undefined) return undefined;
    const isOwn = origin.replace(/^https?:\/\//, '') === headers.host?.toLowerCase();
    if (isOwn || this.origins.includes(origin)) return undefined;
    return forbidden(`Pages of ${quote(origin)} may not write; add that origin to --cors-origin`);
  }
}

function forbidden(message: string): SkylogError {
  return new SkylogError('forbidden', message);
}

function needsToken(action: 'read' | 'write', { sentToken }: Caller): SkylogError {
  const advice = `To ${action}, send its token as Bearer, or as the password of Basic auth`;
  return new SkylogError('unauthorized', sentToken ? `That token is wrong. ${advice}` : advice);
}

/** The Host header in lower case, without a port, the brackets of an IPv6 address, or a final dot. */
function hostOf({ headers }: FastifyRequest): string {
  const withoutPort = (headers.host ?? '').toLowerCase().replace(/:\d*$/, '');
  return withoutPort.replace(/^\[|\]$|\.$/g, '');
}

/** A bearer token or, of Basic auth, the password, or the user name if that is all. It is '' if there is neither. */
function tokenOf({ headers }: FastifyRequest): string {
  const [, scheme = '', credentials] = /^(\w+) +(\S+)$/.exec(headers.authorization ?? '') ?? [];
  if (scheme.toLowerCase() === 'bearer') return credentials;
  if (scheme.toLowerCase() !== 'basic') return '';
  const [user, ...password] = Buffer.from(credentials, 'base64').toString().split(':');
  return password.join(':') || user;
}

/** Digests are compared, which are of one length, so that not even the token's length shows in the time taken. */
function isToken(given: string, token: string | undefined): boolean {
  return token !== undefined && timingSafeEqual(digestOf(given), digestOf(token));
}

function digestOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
