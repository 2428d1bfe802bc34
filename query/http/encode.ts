/** Encodes the series of plots and aggregates, and the rows of waterfalls, as JSON or CBOR, one at a time. */

import type { FastifyReply } from 'fastify';
import { encodeCbor } from '../../lib/core/format/cbor.ts';
import { writeFloatList } from '../../lib/core/json/float-list.ts';
import { spellNonFinite } from '../../lib/core/json/numbers.ts';
import { RawJson } from '../../lib/core/json/raw.ts';
import { ByteWriter } from '../../lib/core/json/writer.ts';
import { MEDIA_TYPES } from '../../lib/core/samples/output-formats.ts';
import type { Work } from '../../lib/engine/work.ts';
import { sendStream } from './send.ts';
import { timingHeader } from './timing.ts';

const CBOR = 'application/cbor';
/** Most replies fit in this, and so can have their cost in a header, and any failure as an error reply. */
const HEAD_START = 32 * 1024 * 1024;

type Items = AsyncIterable<object> | Iterable<object>;

/** Sends `{...fields, "series": [...]}`, as `sendList` does. */
export function sendSeries(reply: FastifyReply, fields: object, series: Items, work: Work): Promise<void> {
  return sendList(reply, fields, 'series', series, work);
}

/** Sends `{...fields, [key]: [...]}` as JSON or, if the client accepts it, CBOR. In a Float64Array, NaN is null. */
export function sendList(reply: FastifyReply, fields: object, key: string, items: Items, work: Work): Promise<void> {
  const wantsCbor = reply.request.headers.accept?.includes(CBOR);
  const body = wantsCbor ? asCbor(fields, key, items) : asJson(fields, key, items);
  return sendStream(reply, body, {
    type: wantsCbor ? CBOR : MEDIA_TYPES.json,
    headStart: HEAD_START,
    mayStartEarly: true,
    closing: () => timingHeader(work),
  });
}

async function* asJson(fields: object, key: string, items: Items): AsyncGenerator<Buffer> {
  const opening = new ByteWriter();
  writeJson(opening, { ...fields, [key]: [] });
  yield opening.finish().subarray(0, -']}'.length);
  let previousSize = 0;
  for await (const one of items) {
    // The items of one reply are mostly of a size.
    const room = Math.ceil(previousSize * 1.1) + 1024;
    const out = new ByteWriter(room);
    if (previousSize > 0) out.ascii(',');
    writeJson(out, one);
    previousSize = out.length;
    // A short item after a long one is copied. It would keep the long one's room, and be charged only for its own.
    const wastesRoom = out.length * 2 < room;
    yield wastesRoom ? Buffer.from(out.finish()) : out.finish();
  }
  yield Buffer.from(']}\n');
}

/** The members of an object, an array or a Map, without those that are undefined. */
function definedMembers(value: object): [string, unknown][] {
  const members = value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value);
  return members.filter(([, member]) => member !== undefined);
}

function writeJson(out: ByteWriter, value: unknown): void {
  if (value instanceof Float64Array) writeFloatList(out, value);
  else if (value instanceof RawJson) out.text(spellNonFinite(value.text, 'string'));
  else if (typeof value === 'object' && value !== null) writeMembers(out, value);
  else out.text(JSON.stringify(value));
}

function writeMembers(out: ByteWriter, value: object): void {
  const isList = Array.isArray(value);
  out.ascii(isList ? '[' : '{');
  definedMembers(value).forEach(([key, member], i) => {
    if (i > 0) out.ascii(',');
    if (!isList) out.text(`${JSON.stringify(key)}:`);
    writeJson(out, member);
  });
  out.ascii(isList ? ']' : '}');
}

const EMPTY_ARRAY_BYTES = 1;
const OPEN_ENDED_ARRAY = Buffer.of(0x9f);
const END_OF_ARRAY = Buffer.of(0xff);

async function* asCbor(fields: object, key: string, items: Items): AsyncGenerator<Buffer> {
  // The empty list at the end gives way to one of indefinite length, so that the items can follow as they are made.
  yield encodeCbor(forCbor({ ...fields, [key]: [] })).subarray(0, -EMPTY_ARRAY_BYTES);
  yield OPEN_ENDED_ARRAY;
  for await (const one of items) yield encodeCbor(forCbor(one));
  yield END_OF_ARRAY;
}

function forCbor(value: unknown): unknown {
  if (value instanceof RawJson) return JSON.parse(spellNonFinite(value.text, 'string'));
  if (typeof value !== 'object' || value === null || value instanceof Float64Array) return value;
  if (Array.isArray(value)) return value.map(forCbor);
  return Object.fromEntries(definedMembers(value).map(([key, member]) => [key, forCbor(member)]));
}
