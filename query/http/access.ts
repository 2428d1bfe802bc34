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
  /** It may read too. */
  writeToken?: string;
  anonymousReads?: boolean;
  anonymousWrites?: boolean;
  readOnly?: boolean;
  /** Both have commas between. */
  allowedHosts?: string;
  corsOrigin?: string;
}

export const itemsOf = (text = ''): string[] =>
  text
    .split(',')
    .map((item) => item.trim().replace(/\/$/, '').toLowerCase())
    .filter(Boolean);

/** Refuses settings that would let the network write without having been told to. */
export function checkAccessOptions({ host, readToken, writeToken, anonymousWrites, readOnly }: AccessOptions): void {
  if (readToken !== undefined && readToken === writeToken)
    throw badRequest('The read token must differ from the write token');
  if (![readToken, writeToken].every((token) => token === undefined || /^[!-~]+$/.test(token)))
    throw badRequest('A token must be printable ASCII without spaces; `openssl rand -hex 24` makes one');
  if (writeToken !== undefined && anonymousWrites)
    throw badRequest('Give either a write token or --anonymous-writes, not both');
  if (/^(127(\.\d+){3}|::1|localhost)$/.test(host) || writeToken || anonymousWrites || readOnly) return;
  throw badRequest(
    `On ${host}, anyone who reaches this machine could write; set SKYLOG_WRITE_TOKEN, or accept that with --anonymous-writes`,
  );
}

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Digests are of one length, so not even that shows in the time taken. */
function isToken(given: string, token: string | undefined): boolean {
  return token !== undefined && timingSafeEqual(digestOf(given), digestOf(token));
}

/** A bearer token, or the password of Basic auth under any user name. */
function tokenOf({ headers }: FastifyRequest): string {
  const [, scheme = '', credentials] = /^(\w+) +(\S+)$/.exec(headers.authorization ?? '') ?? [];
  if (scheme.toLowerCase() === 'bearer') return credentials;
  const [user, ...password] =
    scheme.toLowerCase() === 'basic' ? Buffer.from(credentials, 'base64').toString().split(':') : [''];
  return password.join(':') || user;
}

export function isWrite({ method, routeOptions }: FastifyRequest): boolean {
  return method === 'POST' && (routeOptions.url?.startsWith('/api/v1/') ?? false);
}

const PROBES = ['/healthz', '/readyz'];

/** Decides who may read and write, before any body is read. */
export function guard(app: App, options: AccessOptions): void {
  const { readToken, writeToken } = options;
  const hasTokens = readToken !== undefined || writeToken !== undefined;
  const hosts = new Set(['localhost', ...itemsOf(`${hostname()},${options.host},${options.allowedHosts ?? ''}`)]);
  const origins = itemsOf(options.corsOrigin);

  const refusalOf = (request: FastifyRequest): SkylogError | undefined => {
    const { headers } = request;
    const token = tokenOf(request);
    const [mayWrite, mayRead] = [writeToken, readToken].map((one) => isToken(token, one));
    // Another site can point a name of its own at this machine, and its pages would then count as ours. They have no token.
    const host = (headers.host ?? '')
      .toLowerCase()
      .replace(/:\d*$/, '')
      .replace(/^\[|\]$|\.$/g, '');
    const isKnownHost = host === '' || isIP(host) > 0 || hosts.has(host) || hosts.has('*');
    const needsToken = (what: string): SkylogError =>
      new SkylogError(
        'unauthorized',
        `${token ? 'That token is wrong. ' : ''}To ${what}, send its token as Bearer, or as the password of Basic auth`,
      );
    const writes = isWrite(request);

    if (!writes && hasTokens && !mayRead && !mayWrite && !options.anonymousReads) return needsToken('read');
    if (writes && options.readOnly) return readOnlyError();
    if (writes && !mayWrite && writeToken !== undefined)
      return mayRead ? new SkylogError('forbidden', 'That token may only read') : needsToken('write');
    if (writes && !mayWrite && hasTokens && !options.anonymousWrites)
      return new SkylogError(
        'forbidden',
        'Nothing may be written over HTTP, as there is a read token and no write token',
      );
    if (!isKnownHost && !mayRead && !mayWrite)
      return new SkylogError(
        'forbidden',
        `Skylog does not know itself as ${quote(host)}; add that name to --allowed-hosts`,
      );
    // A browser sends a page's POST to any site without asking, and with any password that it has for it.
    const origin = headers.origin?.toLowerCase();
    const isForeign = origin !== undefined && origin.replace(/^https?:\/\//, '') !== headers.host?.toLowerCase();
    if (writes && isForeign && !origins.includes(origin))
      return new SkylogError('forbidden', `Pages of ${quote(origin)} may not write; add that origin to --cors-origin`);
    return undefined;
  };

  app.addHook('onRequest', (request, reply, done) => {
    // So that another origin's page cannot take in a reply as a script or an image either.
    reply.headers({ 'x-content-type-options': 'nosniff', 'cross-origin-resource-policy': 'same-origin' });
    const refusal = PROBES.includes(request.routeOptions.url ?? '') ? undefined : refusalOf(request);
    if (refusal?.code === 'unauthorized') reply.header('www-authenticate', 'Basic realm="Skylog", charset="UTF-8"');
    done(refusal);
  });
}
