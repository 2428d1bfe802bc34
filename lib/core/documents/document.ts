import { quote } from '../errors.ts';
import {
  CLOSE_OBJECT,
  COLON,
  COMMA,
  JsonCursor,
  Literal,
  type Members,
  objectText,
  OPEN_OBJECT,
  QUOTE,
} from '../json/cursor.ts';
import { type Sample, type Samples, SamplesBuilder } from '../samples/samples.ts';
import { Kind, shapeOf, STATUSES } from '../samples/shape.ts';
import { parseRfc3339, storableTime } from '../time/time.ts';
import { spellsName, storableName } from './names.ts';
import { Refusal } from './rejects.ts';

const QUOTED_STATUSES = STATUSES.map((status) => `"${status}"`);
const STATUS_LITERALS = QUOTED_STATUSES.map((text) => new Literal(text.padEnd(4)));
const [NAME, TIME, VALUE, STATUS, VALUE_TS] = ['name', 'time', 'value', 'status', 'value_ts'].map(
  (key) => new Literal(`"${key}":`),
);
const NUMBER_KINDS = { float: Kind.Float, integer: Kind.Integer, wide: Kind.Wide } as const;

/** Reads sample documents. To spare the hot path an object a sample, the reader is itself the last one read. */
export class DocumentReader implements Sample {
  time = 0;
  shape = 0;
  value = 0;
  valueTs = 0;
  text = '';
  rest = '';

  private kind = 0;
  private status = 0;
  private valueTsKind = 0;
  private others: Members | undefined;
  /** Where the name's text lies; making a string of it waits until someone asks. */
  private nameStart = 0;
  private nameEnd = 0;
  private unescapedName: string | undefined;
  private nameFault: 'missing_name' | 'invalid_name' | undefined;
  private timeFault: 'missing_time' | 'invalid_time' | undefined;
  private timeText = '';

  /** `toSeconds` is for files whose numeric times may be in another unit. It is given the number's text. */
  constructor(private readonly toSeconds?: (text: string) => number) {}

  /** Reads the document at the cursor, or throws a Refusal. */
  read(cursor: JsonCursor): this {
    if (cursor.peek() !== OPEN_OBJECT) {
      cursor.value(0);
      throw new Refusal('not_an_object');
    }
    cursor.at++;
    this.kind = this.status = this.valueTsKind = this.value = this.valueTs = 0;
    this.text = '';
    this.others = undefined;
    this.nameFault = 'missing_name';
    this.timeFault = 'missing_time';
    if (!cursor.take(CLOSE_OBJECT)) {
      do this.readMember(cursor);
      while (cursor.take(COMMA));
      cursor.expect(CLOSE_OBJECT);
    }
    this.check();
    this.shape = shapeOf(this.kind, this.status, this.valueTsKind);
    this.rest = this.othersText();
    return this;
  }

  /** The normalised name of the document just read from this cursor, or a Refusal. */
  name(cursor: JsonCursor): string {
    return storableName(this.unescapedName ?? cursor.bytes.toString('latin1', this.nameStart + 1, this.nameEnd - 1));
  }

  /** Whether that name is plainly this one, which can be told without making a string. */
  isNamed({ bytes }: JsonCursor, name: string): boolean {
    const { nameStart, nameEnd } = this;
    return (
      this.unescapedName === undefined &&
      nameEnd - nameStart - 2 === name.length &&
      spellsName(bytes, nameStart + 1, name)
    );
  }

  private check(): void {
    if (this.nameFault) throw new Refusal(this.nameFault);
    if (this.timeFault === 'missing_time') throw new Refusal('missing_time');
    if (this.timeFault) {
      const expected = 'neither Unix seconds nor RFC 3339 with a zone, like "2024-03-01T12:00:00Z"';
      throw new Refusal('invalid_time', `time ${this.timeText} is ${expected}`);
    }
    this.time = storableTime(this.toSeconds && this.timeText ? this.toSeconds(this.timeText) : this.time);
  }

  private othersText(): string {
    return this.others?.size ? objectText(this.others) : '';
  }

  private readMember(cursor: JsonCursor): void {
    const key = readKey(cursor);
    if (key === 'name') this.readName(cursor);
    else if (key === 'time') this.readTime(cursor);
    else if (key === 'value') this.readValue(cursor);
    else if (key === 'status') this.readStatus(cursor);
    else if (key === 'value_ts') this.readValueTs(cursor);
    else this.keep(key, cursor.value(1));
  }

  private keep(key: string, text: string): void {
    (this.others ??= new Map<string, string>()).set(key, text);
  }

  private readName(cursor: JsonCursor): void {
    this.nameFault = cursor.peek() === QUOTE ? undefined : 'invalid_name';
    if (this.nameFault) return void cursor.value(1);
    this.nameStart = cursor.at;
    this.unescapedName = cursor.skipString() ? undefined : cursor.unescape(this.nameStart);
    this.nameEnd = cursor.at;
  }

  private readTime(cursor: JsonCursor): void {
    this.timeFault = undefined;
    this.timeText = '';
    if (cursor.number()) {
      this.time = cursor.numberValue;
      if (this.toSeconds) this.timeText = cursor.numberText();
      return;
    }
    const text = cursor.peek() === QUOTE ? cursor.string() : undefined;
    const time = text === undefined ? undefined : parseRfc3339(text);
    if (time !== undefined) {
      this.time = time;
      return;
    }
    this.timeFault = 'invalid_time';
    this.timeText = text === undefined ? cursor.value(1).slice(0, 80) : quote(text);
  }

  private readValue(cursor: JsonCursor): void {
    if (cursor.number()) {
      this.kind = NUMBER_KINDS[cursor.numberForm];
      this.value = cursor.numberValue;
      this.text = this.kind === Kind.Wide ? cursor.numberText() : '';
      return;
    }
    const text = cursor.value(1);
    const boolean = text === 'true' || text === 'false';
    this.kind = boolean ? Kind.Boolean : text.startsWith('"') ? Kind.String : Kind.Json;
    this.value = text === 'true' ? 1 : 0;
    this.text = boolean ? '' : text;
  }

  private readStatus(cursor: JsonCursor): void {
    this.others?.delete('status');
    cursor.peek();
    for (this.status = 1; this.status < STATUSES.length; this.status++) {
      if (cursor.takeLiteral(STATUS_LITERALS[this.status])) return;
    }
    // Not matched as it stands, but it may have been spelled with escapes.
    const text = cursor.value(1);
    this.status = Math.max(0, QUOTED_STATUSES.indexOf(text));
    if (this.status === 0) this.keep('status', text);
  }

  private readValueTs(cursor: JsonCursor): void {
    this.others?.delete('value_ts');
    this.valueTsKind = this.valueTs = 0;
    if (!cursor.number()) return this.keep('value_ts', cursor.value(1));
    if (cursor.numberForm === 'wide') return this.keep('value_ts', cursor.numberText());
    this.valueTsKind = NUMBER_KINDS[cursor.numberForm];
    this.valueTs = cursor.numberValue;
  }
}

/** Reads a key and its colon, making no new string for the usual ones. */
function readKey(cursor: JsonCursor): string {
  cursor.peek();
  if (cursor.takeLiteral(NAME)) return 'name';
  if (cursor.takeLiteral(TIME)) return 'time';
  if (cursor.takeLiteral(VALUE)) return 'value';
  if (cursor.takeLiteral(STATUS)) return 'status';
  if (cursor.takeLiteral(VALUE_TS)) return 'value_ts';
  const key = cursor.string();
  cursor.expect(COLON);
  return key;
}

/** Reads documents that are known to be good, one after another, in the order given. */
export function readDocuments(bytes: Buffer, expected?: number): Samples {
  const cursor = new JsonCursor(bytes);
  const reader = new DocumentReader();
  const builder = new SamplesBuilder(expected);
  while (cursor.peek() !== -1) builder.push(reader.read(cursor));
  return builder.finish();
}
