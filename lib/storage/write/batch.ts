/** Gathers the documents of many messages, checks each one, and holds them until they are committed together. */

import { DocumentReader } from '../../core/documents/document.ts';
import { type DocumentVisitor, splitMessage } from '../../core/documents/message.ts';
import type { Refusal } from '../../core/documents/rejects.ts';
import { type JsonCursor, NEWLINE } from '../../core/json/cursor.ts';
import { ByteWriter } from '../../core/json/writer.ts';
import { parsedShapeOf } from '../buffer/parsed.ts';
import type { Incoming } from './incoming.ts';
import { RejectList, REJECTS_KEPT } from './rejects.ts';

/** What a writer remembers of a sensor. */
export interface KnownSensor {
  /** It is 0 until the database has given the sensor an id. */
  id: number;
  name: string;
  hasComponent: boolean;
  /** When this process last wrote the sensor's span, which is the times of its first and last samples. */
  spanWritten: number;
  /** The sensor that came after it the last time. Instruments keep an order, and a guess is cheaper than a search. */
  next: KnownSensor | undefined;
}

/** What is known of each good document. The columns are longer than the batch. */
export interface Lines {
  /** Where it lies in the batch's `text`. */
  start: Uint32Array;
  end: Uint32Array;
  /** Its place among all the documents, good and bad. */
  index: Uint32Array;
  time: Float64Array;
  /** As `parsedShapeOf` gives it. */
  shape: Uint8Array;
  value: Float64Array;
  valueTs: Float64Array;
}

const FIRST_LINES = 8;
const MOST_GROWTH = 64;

function linesOf(room: number, earlier?: Lines): Lines {
  const lines = {
    start: new Uint32Array(room),
    end: new Uint32Array(room),
    index: new Uint32Array(room),
    time: new Float64Array(room),
    shape: new Uint8Array(room),
    value: new Float64Array(room),
    valueTs: new Float64Array(room),
  };
  if (earlier) for (const column of Object.keys(lines) as (keyof Lines)[]) lines[column].set(earlier[column]);
  return lines;
}

const SPACE = 0x20;
/** The bytes of memory that a good document takes beside its text. */
const DOCUMENT_WEIGHT = 56;
/** The bytes of memory that a listed reject takes beside its text. */
const REJECT_WEIGHT = 512;

/**
 * Documents on their way into the buffer. A message is checked and copied as it is added, and what is kept is a few
 * long arrays: an object for each waiting sample would make garbage collection the main cost of ingest.
 */
export class SampleBatch implements DocumentVisitor<KnownSensor> {
  /** This array, and those of `lines`, have one element for each good document, in order of arrival. */
  readonly sensors: KnownSensor[] = [];
  lines = linesOf(FIRST_LINES);
  readonly rejects = new RejectList();
  /** Sensors that are new, or can now be given a component, with the message that says so. */
  readonly unsettled = new Map<KnownSensor, Pick<Incoming, 'source' | 'component'>>();
  /** Roughly the bytes of memory that the batch takes. */
  weight = 0;

  private readonly reader = new DocumentReader();
  /** The message that is being split into documents. */
  private message!: Incoming;
  /** Where that message starts in `text`. */
  private offset = 0;
  /** Whether the document that was read last spans several lines. */
  private hasLineFeed = false;
  private adopted: Buffer | undefined;

  constructor(
    private readonly sensorNamed: (name: string) => KnownSensor,
    readonly copies: ByteWriter,
  ) {}

  /** Checks a message's documents and keeps a copy of them. A bad document joins `rejects`, and costs no other. */
  add(message: Incoming): void {
    this.message = message;
    this.offset = this.copies.length;
    this.copies.bytes(message.bytes);
    this.copies.byte(NEWLINE);
    this.weight += message.bytes.length;
    splitMessage(message.bytes, this);
  }

  /** Takes the batch's only message, and uses its bytes in place of a copy. */
  adopt(message: Incoming): void {
    this.message = message;
    this.adopted = message.bytes;
    this.weight += message.bytes.length;
    splitMessage(message.bytes, this);
  }

  /** The bytes of all the messages, with no line feed inside any good document. */
  get text(): Buffer {
    return this.adopted ?? this.copies.finish();
  }

  // The methods below are called by `splitMessage`, for each document.

  read(cursor: JsonCursor): KnownSensor {
    const { reader, sensors } = this;
    const { lineFeeds } = cursor;
    reader.read(cursor);
    this.hasLineFeed = cursor.lineFeeds > lineFeeds;
    const previous = sensors.length > 0 ? sensors[sensors.length - 1] : undefined;
    if (previous?.next && reader.isNamed(cursor, previous.next.name)) return previous.next;
    const sensor = this.sensorNamed(reader.name(cursor));
    if (previous) previous.next = sensor;
    return sensor;
  }

  accept(sensor: KnownSensor, start: number, end: number): void {
    const { message, offset } = this;
    if (!sensor.hasComponent && !this.unsettled.get(sensor)?.component) {
      const { source, component } = message;
      if (sensor.id === 0 || component !== null) this.unsettled.set(sensor, { source, component });
    }
    if (this.hasLineFeed) replaceLineFeeds(this.text.subarray(offset + start, offset + end));
    const line = this.sensors.length;
    if (line === this.lines.time.length) this.lines = linesOf(this.roomAfter(line, end), this.lines);
    const { lines, reader } = this;
    this.sensors.push(sensor);
    lines.start[line] = offset + start;
    lines.end[line] = offset + end;
    lines.index[line] = line + this.rejects.total;
    lines.time[line] = reader.time;
    lines.shape[line] = parsedShapeOf(reader);
    lines.value[line] = reader.value;
    lines.valueTs[line] = reader.valueTs;
    this.weight += DOCUMENT_WEIGHT;
  }

  /** Guesses, from the documents so far, how many the batch will have once this message is read from `at` to its end. */
  private roomAfter(lines: number, at: number): number {
    const expected = (lines * (this.offset + this.message.bytes.length)) / (this.offset + at);
    return Math.max(lines * 2, Math.min(lines * MOST_GROWTH, Math.ceil(expected * 1.1)));
  }

  reject(refusal: Refusal, start: number, end: number): void {
    const { bytes, source } = this.message;
    this.rejects.add(refusal, {
      index: this.sensors.length + this.rejects.total,
      source,
      bytes: bytes.subarray(start, end),
    });
    if (this.rejects.total <= REJECTS_KEPT) this.weight += end - start + REJECT_WEIGHT;
  }
}

/**
 * The buffer holds one document a line. In valid JSON a line feed is only ever white space, so a space means the same.
 */
function replaceLineFeeds(document: Buffer): void {
  let at = document.indexOf(NEWLINE);
  while (at !== -1) {
    document[at] = SPACE;
    at = document.indexOf(NEWLINE, at);
  }
}
