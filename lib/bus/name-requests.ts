/**
 * How a bridge asks a bus2db worker for its sensors' names, and how it is answered.
 *
 * A request is a message on the attributes subject. It therefore reaches just the Skylog that the bridge publishes to,
 * by the same links and with the same permissions. The question is in a header, and the body is an empty list of
 * documents, so that other subscribers have nothing to do. Another header makes any stream refuse to store it.
 */

import { headers, type Msg, type MsgHdrs, type NatsConnection } from '@nats-io/transport-node';
import { type Naming, NAMING_SCHEMES, type NamingScheme, storableComponent } from '../core/documents/names.ts';
import { badRequest } from '../core/errors.ts';

const HEADER = 'Skylog-Names';

/** What one request may hold. A stream takes no more than 64 KiB of headers, even to refuse them. */
export const REQUEST_LIMITS = { names: 500, bytes: 32 * 1024 };
/** No bridge waits longer than this for an answer. */
export const LONGEST_WAIT_SECONDS = 16;

/** Where some outside names come from: the kind of source, and the component that has them. */
export interface Origin {
  scheme: NamingScheme;
  component: string;
}

export interface NameRequest extends Origin {
  names: string[];
}

/** A naming for each name that was asked for, in order; or why the worker can give none at present. */
export type NameAnswer = { namings: Naming[] } | { failure: string };

/** Makes a request for as many of the first `names` as fit into one. */
export function requestFor(origin: Origin, names: Iterable<string>): NameRequest {
  const request: NameRequest = { ...origin, names: [] };
  let bytes = Buffer.byteLength(JSON.stringify(request));
  for (const name of names) {
    // Each name also takes a comma.
    bytes += Buffer.byteLength(JSON.stringify(name)) + 1;
    if (bytes > REQUEST_LIMITS.bytes || request.names.length === REQUEST_LIMITS.names) break;
    request.names.push(name);
  }
  return request;
}

/** Asks once, and resolves with a worker's answer, or with undefined if none came in time. */
export async function askForNames(
  connection: NatsConnection,
  subject: string,
  request: NameRequest,
  seconds: number,
): Promise<NameAnswer | undefined> {
  const asking = headerWith(JSON.stringify(request));
  // A stream stores only a message that expects that stream, and no stream can have this name.
  asking.set('Nats-Expected-Stream', 'skylog.none');
  // A stream's refusal is a reply too, so the first is not always the answer.
  const replies = await connection.requestMany(subject, '[]', { headers: asking, maxWait: seconds * 1000 });
  for await (const reply of replies) {
    if (reply.headers?.has(HEADER)) return reply.json<NameAnswer>();
  }
  return undefined;
}

/** Whether a message on the attributes subject asks for names. */
export function isNameRequest(message: Msg): boolean {
  return message.headers?.has(HEADER) ?? false;
}

/** Returns what a message asks for. It throws if that is not well formed, or is over the limits. */
export function readNameRequest(message: Msg): NameRequest {
  const text = message.headers!.get(HEADER);
  if (Buffer.byteLength(text) > REQUEST_LIMITS.bytes) {
    throw badRequest(`the request is over ${REQUEST_LIMITS.bytes} bytes; ask for fewer names at once`);
  }
  const { scheme, component, names } = (JSON.parse(text) ?? {}) as Record<string, unknown>;
  if (typeof scheme !== 'string' || !Object.hasOwn(NAMING_SCHEMES, scheme)) {
    throw badRequest(`this bus2db knows only names of ${Object.keys(NAMING_SCHEMES).join(', ')}; upgrade it`);
  }
  const areNames = Array.isArray(names) && names.every((name) => typeof name === 'string');
  if (storableComponent(component) === null || !areNames || names.length > REQUEST_LIMITS.names) {
    throw badRequest(`the request must have a component, and a list of at most ${REQUEST_LIMITS.names} names`);
  }
  return { scheme: scheme as NamingScheme, component: component as string, names };
}

/** Sends the answer to whoever asked. */
export function answerNameRequest(message: Msg, answer: NameAnswer): void {
  message.respond(JSON.stringify(answer), { headers: headerWith('answer') });
}

function headerWith(value: string): MsgHdrs {
  const all = headers();
  all.set(HEADER, value);
  return all;
}
