import { DocumentReader } from '../../core/documents/document.ts';
import { type DocumentVisitor, splitMessage } from '../../core/documents/message.ts';
import type { Refusal } from '../../core/documents/rejects.ts';
import { type JsonCursor, NEWLINE } from '../../core/json/cursor.ts';
import { ByteWriter } from '../../core/json/writer.ts';
import type { Incoming } from './incoming.ts';
import { RejectList, REJECTS_KEPT } from './rejects.ts';

/** What a writer remembers of a sensor. */
export interface KnownSensor {
  /** 0 until the database has given one. */
  id: number;
  name: string;
  hasComponent: boolean;
  /** When its span was last written. */
  noted: number;
  /** The sensor that came after it the last time. Instruments keep an order, and a guess is cheaper than a search. */
  next: KnownSensor | undefined;
}

const SPACE = 0x20;
const LINE_WEIGHT = 40;
const REJECT_WEIGHT = 512;

/**
 * Documents on their way into the buffer. A message is checked and copied as it is added, and what is kept is a few
 * long arrays: an object for each waiting sample would make garbage collection the main cost of ingest.
 */
export class SampleBatch implements DocumentVisitor<KnownSensor> {
  /** For each good document. */
  readonly sensors: KnownSensor[] = [];
  readonly times: number[] = [];
  /** Where it lies in `text`. */
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** Its place among all the documents, good and bad. */
  readonly indexes: number[] = [];
  readonly rejects = new RejectList();
  /** Sensors that are new, or can now be given a component, with the message that says so. */
  readonly unsettled = new Map<KnownSensor, Pick<Incoming, 'source' | 'component'>>();
  /** Roughly the memory that it takes. */
  weight = 0;

  private readonly reader = new DocumentReader();
  private message!: Incoming;
  /** Where the message's copy starts. */
  private offset = 0;
  private hasLineFeed = false;
  private adopted: Buffer | undefined;

  constructor(
    private readonly sensorNamed: (name: string) => KnownSensor,
    readonly copies: ByteWriter,
  ) {}

  add(message: Incoming): void {
    [this.message, this.offset] = [message, this.copies.length];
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

  /** The messages, with no line feed inside any good document. */
  get text(): Buffer {
    return this.adopted ?? this.copies.finish();
  }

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
    if (this.hasLineFeed) {
      // In valid JSON a line feed is only ever white space.
      const copy = this.text.subarray(offset + start, offset + end);
      for (let at = copy.indexOf(NEWLINE); at !== -1; at = copy.indexOf(NEWLINE, at)) copy[at] = SPACE;
    }
    this.indexes.push(this.ends.length + this.rejects.total);
    this.sensors.push(sensor);
    this.times.push(this.reader.time);
    this.starts.push(offset + start);
    this.ends.push(offset + end);
    this.weight += LINE_WEIGHT;
  }

  reject(refusal: Refusal, start: number, end: number): void {
    const { bytes, source } = this.message;
    this.rejects.add(refusal, {
      index: this.ends.length + this.rejects.total,
      source,
      bytes: bytes.subarray(start, end),
    });
    if (this.rejects.total <= REJECTS_KEPT) this.weight += end - start + REJECT_WEIGHT;
  }
}
