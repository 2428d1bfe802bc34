import { DocumentReader } from '../../core/document.ts';
import { type JsonCursor, NEWLINE } from '../../core/json/cursor.ts';
import { ByteWriter } from '../../core/json/writer.ts';
import { type DocumentVisitor, splitMessage } from '../../core/message.ts';
import type { Refusal } from '../../core/rejects.ts';
import type { Incoming } from '../incoming.ts';
import { RejectList } from '../rejects.ts';

/** What a writer remembers of a sensor. */
export interface KnownSensor {
  /** 0 until the database has given one. */
  id: number;
  name: string;
  hasComponent: boolean;
  /** When its span was last written. */
  noted: number;
}

const SPACE = 0x20;
const LINE_WEIGHT = 32;
const REJECT_WEIGHT = 512;

/**
 * Documents on their way into the buffer. A message is checked and copied as it is added, and what is kept is a few
 * long arrays: an object for each waiting sample would make garbage collection the main cost of ingest.
 */
export class SampleBatch implements DocumentVisitor<string> {
  /** For each good document. */
  readonly sensors: KnownSensor[] = [];
  readonly times: number[] = [];
  readonly ends: number[] = [];
  /** Its place among all the documents, good and bad. */
  readonly indexes: number[] = [];
  readonly rejects = new RejectList();
  /** Sensors that are new, or can now be given a component, with the message that says so. */
  readonly unsettled = new Map<KnownSensor, Pick<Incoming, 'source' | 'component'>>();
  /** Roughly the memory that it takes. */
  weight = 0;

  private readonly text = new ByteWriter(64 * 1024);
  private readonly reader = new DocumentReader();
  private message!: Incoming;

  constructor(private readonly sensorNamed: (name: string) => KnownSensor) {}

  add(message: Incoming): void {
    this.message = message;
    splitMessage(message.bytes, this);
  }

  /** The good documents end to end, with no line feed in any. */
  lines(): Buffer {
    const text = this.text.finish();
    // In valid JSON a line feed is only ever white space.
    for (let at = text.indexOf(NEWLINE); at !== -1; at = text.indexOf(NEWLINE, at)) text[at] = SPACE;
    return text;
  }

  startOf(line: number): number {
    return line === 0 ? 0 : this.ends[line - 1];
  }

  read(cursor: JsonCursor): string {
    return this.reader.read(cursor).name(cursor);
  }

  accept(name: string, start: number, end: number): void {
    const { message } = this;
    const sensor = this.sensorNamed(name);
    if (!sensor.hasComponent && !this.unsettled.get(sensor)?.component) {
      const { source, component } = message;
      if (sensor.id === 0 || component !== null) this.unsettled.set(sensor, { source, component });
    }
    const { bytes } = message;
    this.text.bytes(
      end - start === bytes.length ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start),
    );
    this.indexes.push(this.ends.length + this.rejects.total);
    this.sensors.push(sensor);
    this.times.push(this.reader.time);
    this.ends.push(this.text.length);
    this.weight += end - start + LINE_WEIGHT;
  }

  reject(refusal: Refusal, start: number, end: number): void {
    const { bytes, source } = this.message;
    this.rejects.add(refusal, {
      index: this.ends.length + this.rejects.total,
      source,
      bytes: bytes.subarray(start, end),
    });
    this.weight += end - start + REJECT_WEIGHT;
  }
}
