import type { JsonCursor } from '../core/json/cursor.ts';
import { splitMessage } from '../core/message.ts';
import { Refusal } from '../core/rejects.ts';
import type { RejectList } from './rejects.ts';

/** A bus message or an HTTP body. The fields that cost time to work out are read only when needed. */
export interface Incoming {
  readonly bytes: Buffer;
  /** The subject or route that it came by. */
  readonly source: string;
  readonly component: string | null;
  /** When it was published, as well as we know. */
  readonly time: number;
}

/** Where a document lies, and its place among all those written together. */
export interface Located {
  message: Incoming;
  index: number;
  start: number;
  end: number;
}

export interface WriteResult {
  accepted: number;
  rejects: RejectList;
}

/** Reads every document of some messages, and lists those that `read` refuses. */
export function readMessages<Document>(
  messages: Incoming[],
  rejects: RejectList,
  read: (cursor: JsonCursor) => Document,
  accept: (document: Document, place: Located) => void,
): void {
  let index = 0;
  let message: Incoming;
  const visitor = {
    read,
    accept: (document: Document, start: number, end: number) =>
      accept(document, { message, index: index++, start, end }),
    reject: (refusal: Refusal, start: number, end: number) =>
      refuse(rejects, refusal, { message, index: index++, start, end }),
  };
  for (message of messages) splitMessage(message.bytes, visitor);
}

export function refuse(rejects: RejectList, refusal: Refusal, { message, index, start, end }: Located): void {
  const bytes = message.bytes.subarray(start, end);
  rejects.add({ index, reason: refusal.reason, detail: refusal.message, source: message.source, bytes });
}

export function tooManySensors(name: string): Refusal {
  return new Refusal('too_many_sensors', `${name} would be a sensor too many; raise max-sensors with skylog config`);
}

/** A component's name if it is fit to store. */
export function storableComponent(name: unknown): string | null {
  return typeof name === 'string' && /^[^\0]{1,256}$/.test(name) && name.isWellFormed() ? name : null;
}
