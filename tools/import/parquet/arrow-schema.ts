/**
 * Reads the Arrow schema that pyarrow, pandas and Polars keep in a Parquet file, for what Parquet's own has no place
 * for. It is a FlatBuffer, laid out as Arrow's Message.fbs and Schema.fbs say.
 */

export interface ArrowField {
  metadata: Map<string, string>;
  /** The zone of a timestamp. */
  zone?: string;
  /** The unit of a duration. */
  durationUnit?: string;
}

/** The number of each member that is read, within its FlatBuffer table. */
const MESSAGE = { header: 2 };
const SCHEMA = { fields: 1 };
const FIELD = { name: 0, typeCode: 2, type: 3, metadata: 6 };
const KEY_VALUE = { key: 0, value: 1 };
const TIMESTAMP = { code: 10, zone: 1 };
const DURATION = { code: 18, unit: 0, units: ['s', 'ms', 'us', 'ns'], defaultUnit: 1 };
/** A message has this mark before its length, except from the oldest writers. */
const CONTINUATION = -1;

/** Returns the fields at the top of the schema, by name. It throws a `RangeError` if the schema is damaged. */
export function parseArrowSchema(base64: string): Map<string, ArrowField> {
  const bytes = Buffer.from(base64, 'base64');
  const root = bytes.readInt32LE(0) === CONTINUATION ? 8 : 4;
  const schema = new FlatTable(bytes, root + bytes.readUInt32LE(root)).table(MESSAGE.header);
  const fields = schema?.tables(SCHEMA.fields) ?? [];
  return new Map(fields.map((field) => [field.string(FIELD.name) ?? '', fieldOf(field)]));
}

function fieldOf(field: FlatTable): ArrowField {
  const metadata = new Map<string, string>();
  for (const pair of field.tables(FIELD.metadata)) {
    metadata.set(pair.string(KEY_VALUE.key) ?? '', pair.string(KEY_VALUE.value) ?? '');
  }
  const code = field.byte(FIELD.typeCode);
  const type = field.table(FIELD.type);
  if (code === TIMESTAMP.code) return { metadata, zone: type?.string(TIMESTAMP.zone) };
  if (code !== DURATION.code) return { metadata };
  return { metadata, durationUnit: DURATION.units[type?.byte(DURATION.unit) ?? DURATION.defaultUnit] };
}

/** A table begins with the distance back to a list of where its members lie. Any member may be missing. */
class FlatTable {
  constructor(
    private readonly bytes: Buffer,
    private readonly start: number,
  ) {}

  /** Returns a number below 256, of any width. */
  byte(member: number): number | undefined {
    const at = this.placeOf(member);
    return at && this.bytes.readUInt8(at);
  }

  string(member: number): string | undefined {
    const at = this.targetOf(member);
    return at ? this.bytes.toString('utf8', at + 4, at + 4 + this.bytes.readUInt32LE(at)) : undefined;
  }

  table(member: number): FlatTable | undefined {
    const at = this.targetOf(member);
    return at ? new FlatTable(this.bytes, at) : undefined;
  }

  tables(member: number): FlatTable[] {
    const at = this.targetOf(member);
    if (!at) return [];
    const tables: FlatTable[] = [];
    const count = this.bytes.readUInt32LE(at);
    for (let index = 0; index < count; index++) tables.push(new FlatTable(this.bytes, this.follow(at + 4 + 4 * index)));
    return tables;
  }

  private placeOf(member: number): number | undefined {
    const { bytes, start } = this;
    const list = start - bytes.readInt32LE(start);
    const entry = 4 + 2 * member;
    const offset = entry < bytes.readUInt16LE(list) ? bytes.readUInt16LE(list + entry) : 0;
    return offset ? start + offset : undefined;
  }

  private targetOf(member: number): number | undefined {
    const at = this.placeOf(member);
    return at && this.follow(at);
  }

  private follow(pointer: number): number {
    return pointer + this.bytes.readUInt32LE(pointer);
  }
}
