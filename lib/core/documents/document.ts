/**
 * Reads a sample's JSON document into a Sample, or refuses it. Every sample passes through here on its way in, and
 * again when it is read from the buffer, so the usual document is read without making any object or string.
 */

import { quote } from '../errors.ts';
import {
  CLOSE_OBJECT,
  COLON,
  COMMA,
  END,
  JsonCursor,
  Literal,
  type Members,
  objectText,
  OPEN_OBJECT,
  QUOTE,
} from '../json/cursor.ts';
import { statusCodeOfJson } from '../samples/respelled.ts';
import { type Sample, type Samples, SamplesBuilder } from '../samples/samples.ts';
import { Kind, shapeOf, STATUSES } from '../samples/shape.ts';
import { parseRfc3339, storableTime } from '../time/time.ts';
import { spellsName, storableName } from './names.ts';
import { Refusal } from './rejects.ts';

const QUOTED_STATUSES = STATUSES.map((status) => `"${status}"`);
/** A Literal needs four bytes, so the empty status is padded. It is never looked for. */
const STATUS_LITERALS = QUOTED_STATUSES.map((text) => new Literal(text.padEnd(4)));
const NAME_KEY = new Literal('"name":');
const TIME_KEY = new Literal('"time":');
const VALUE_KEY = new Literal('"value":');
const STATUS_KEY = new Literal('"status":');
const VALUE_TS_KEY = new Literal('"value_ts":');
const NUMBER_KINDS = { float: Kind.Float, integer: Kind.Integer, wide: Kind.Wide } as const;

/**
 * Reads sample documents. To spare the hot path an object for each, the reader is itself the Sample that it read last.
 * So copy what you need before the next `read`. Of duplicate keys, the last counts.
 */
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
  /** The fields that go in `rest`. */
  private otherFields: Members | undefined;
  /** Where the name lies in the cursor's bytes, with its quotes. No string is made of it until someone asks. */
  private nameStart = 0;
  private nameEnd = 0;
  /** The name, if it is not plain ASCII and so had to be decoded at once. */
  private unescapedName: string | undefined;
  /** Faults are thrown only at the document's end, so that the cursor is past it and a later key can put them right. */
  private nameFault: 'missing_name' | 'invalid_name' | undefined;
  private timeFault: 'missing_time' | 'invalid_time' | undefined;
  /** The text of a time that is wrong, for the message, or of a number that is to go to `toSeconds`. */
  private timeText = '';

  /** `toSeconds` is for files whose numeric times may be in another unit. It is given the number's text. */
  constructor(private readonly toSeconds?: (text: string) => number) {}

  /** Reads the document at the cursor, or throws a Refusal. Whether its name can be stored is left to `name`. */
  read(cursor: JsonCursor): this {
    if (cursor.peek() !== OPEN_OBJECT) {
      // Text that is not even JSON is refused for that instead.
      cursor.value(0);
      throw new Refusal('not_an_object');
    }
    cursor.at++;

    this.kind = Kind.Absent;
    this.status = 0;
    this.valueTsKind = Kind.Absent;
    this.value = 0;
    this.valueTs = 0;
    this.text = '';
    this.otherFields = undefined;
    this.nameFault = 'missing_name';
    this.timeFault = 'missing_time';

    if (!cursor.take(CLOSE_OBJECT)) {
      do {
        this.readMember(cursor);
      } while (cursor.take(COMMA));
      cursor.expect(CLOSE_OBJECT);
    }
    this.checkNameAndTime();
    this.shape = shapeOf(this.kind, this.status, this.valueTsKind);
    this.rest = this.otherFieldsText();
    return this;
  }

  /** Returns the normalised name of the document just read from this cursor, or throws a Refusal. */
  name(cursor: JsonCursor): string {
    return storableName(this.unescapedName ?? cursor.bytes.toString('latin1', this.nameStart + 1, this.nameEnd - 1));
  }

  /**
   * Says whether the document just read from this cursor has this normalised name, without making a string. It says
   * false for every name that is not plain ASCII, so only true is certain.
   */
  isNamed({ bytes }: JsonCursor, name: string): boolean {
    if (this.unescapedName !== undefined) return false;
    const lengthInQuotes = this.nameEnd - this.nameStart - 2;
    return lengthInQuotes === name.length && spellsName(bytes, this.nameStart + 1, name);
  }

  private checkNameAndTime(): void {
    if (this.nameFault) throw new Refusal(this.nameFault);
    if (this.timeFault === 'missing_time') throw new Refusal('missing_time');
    if (this.timeFault) {
      const expected = 'neither Unix seconds nor RFC 3339 with a zone, like "2024-03-01T12:00:00Z"';
      throw new Refusal('invalid_time', `time ${this.timeText} is ${expected}`);
    }
    const seconds = this.toSeconds && this.timeText ? this.toSeconds(this.timeText) : this.time;
    this.time = storableTime(seconds);
  }

  private otherFieldsText(): string {
    return this.otherFields?.size ? objectText(this.otherFields) : '';
  }

  private readMember(cursor: JsonCursor): void {
    const key = readKey(cursor);
    if (key === 'name') this.readName(cursor);
    else if (key === 'time') this.readTime(cursor);
    else if (key === 'value') this.readValue(cursor);
    else if (key === 'status') this.readStatus(cursor);
    else if (key === 'value_ts') this.readValueTs(cursor);
    else this.keepOther(key, cursor.value(1));
  }

  private keepOther(key: string, text: string): void {
    this.otherFields ??= new Map<string, string>();
    this.otherFields.set(key, text);
  }

  private readName(cursor: JsonCursor): void {
    if (cursor.peek() !== QUOTE) {
      this.nameFault = 'invalid_name';
      cursor.value(1);
      return;
    }
    this.nameFault = undefined;
    this.nameStart = cursor.at;
    const isPlain = cursor.skipString();
    this.unescapedName = isPlain ? undefined : cursor.unescape(this.nameStart);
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
    if (text === 'true' || text === 'false') {
      this.kind = Kind.Boolean;
      this.value = text === 'true' ? 1 : 0;
      this.text = '';
    } else {
      this.kind = text.startsWith('"') ? Kind.String : Kind.Json;
      this.value = 0;
      this.text = text;
    }
  }

  /** A status that its code alone would not give back is kept among the other fields. */
  private readStatus(cursor: JsonCursor): void {
    this.otherFields?.delete('status');
    // This steps over white space, which `takeLiteral` does not.
    cursor.peek();
    for (let status = 1; status < STATUSES.length; status++) {
      if (cursor.takeLiteral(STATUS_LITERALS[status])) {
        this.status = status;
        return;
      }
    }
    // No status matched byte for byte, but one may have been spelled with escapes, or in another letter case.
    const text = cursor.value(1);
    this.status = statusCodeOfJson(text);
    if (this.status === 0 || text !== QUOTED_STATUSES[this.status]) this.keepOther('status', text);
  }

  /** A `value_ts` that a double cannot hold exactly is kept among the other fields. */
  private readValueTs(cursor: JsonCursor): void {
    this.otherFields?.delete('value_ts');
    this.valueTsKind = Kind.Absent;
    this.valueTs = 0;
    if (!cursor.number()) {
      this.keepOther('value_ts', cursor.value(1));
    } else if (cursor.numberForm === 'wide') {
      this.keepOther('value_ts', cursor.numberText());
    } else {
      this.valueTsKind = NUMBER_KINDS[cursor.numberForm];
      this.valueTs = cursor.numberValue;
    }
  }
}

/** Reads a key and its colon, making no new string for the usual ones. */
function readKey(cursor: JsonCursor): string {
  // This steps over white space, which `takeLiteral` does not.
  cursor.peek();
  if (cursor.takeLiteral(NAME_KEY)) return 'name';
  if (cursor.takeLiteral(TIME_KEY)) return 'time';
  if (cursor.takeLiteral(VALUE_KEY)) return 'value';
  if (cursor.takeLiteral(STATUS_KEY)) return 'status';
  if (cursor.takeLiteral(VALUE_TS_KEY)) return 'value_ts';
  const key = cursor.string();
  cursor.expect(COLON);
  return key;
}

/**
 * Reads one sensor's documents, which are known to be good, and keeps their order. `expected` is a guess at how many
 * there are.
 */
export function readDocuments(bytes: Buffer, expected?: number): Samples {
  const cursor = new JsonCursor(bytes);
  const reader = new DocumentReader();
  const builder = new SamplesBuilder(expected);
  while (cursor.peek() !== END) builder.push(reader.read(cursor));
  return builder.finish();
}
