import { DocumentReader } from '../core/document.ts';
import { codeOf } from '../core/errors.ts';
import type { JsonCursor } from '../core/json/cursor.ts';
import { LIMITS } from '../core/limits.ts';
import { type Clock, systemClock } from '../core/time.ts';
import { type BufferLine, copyToBuffer } from './buffer/copy.ts';
import { prepareBuffer } from './buffer/chunks.ts';
import type { Database } from './database.ts';
import { type Incoming, readMessages, refuse, tooManySensors, type WriteResult } from './incoming.ts';
import { insertRejects, RejectList } from './rejects.ts';
import { ensureSensors, idGeneration, type Span, widenSpans } from './sensors.ts';

interface KnownSensor {
  /** 0 until the database has given one. */
  id: number;
  name: string;
  hasComponent: boolean;
  /** When its span was last written. */
  noted: number;
}

type Line = BufferLine & { sensor: KnownSensor };

const MOST_REMEMBERED = 1_000_000;
/** With many sensors each one's span is written less often, to keep to about this many rows a second. */
const SPANS_A_SECOND = 1000;
const NO_PARTITION = '23514';

class StaleIds extends Error {}

/** The one way that samples enter the buffer, from the bus and over HTTP. */
export class SampleWriter {
  private known = new Map<string, KnownSensor>();
  private generation = '';

  constructor(
    private readonly db: Database,
    private readonly clock: Clock = systemClock,
  ) {}

  /** Returns once the good documents and the rejects are committed. Safe to repeat after a failure. */
  async write(messages: Incoming[]): Promise<WriteResult> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.writeOnce(messages);
      } catch (error) {
        if (attempt === 5) throw error;
        if (codeOf(error) === NO_PARTITION) await prepareBuffer(this.db);
        else if (!(error instanceof StaleIds)) throw error;
      }
    }
  }

  private async writeOnce(messages: Incoming[]): Promise<WriteResult> {
    if (this.known.size > MOST_REMEMBERED) this.known = new Map();
    this.generation ||= await idGeneration(this.db);
    const { generation, known } = this;
    const rejects = new RejectList();
    const lines = await this.identify(parse(messages, known, rejects), known, rejects);
    const now = this.clock();
    const spans = dueSpans(lines, now, known.size);

    // A crash before this commit leaves nothing but, perhaps, sensors without samples.
    await this.db.transaction(async (tx) => {
      const current = await idGeneration(tx);
      if (current !== generation) {
        [this.generation, this.known] = [current, new Map<string, KnownSensor>()];
        throw new StaleIds('The database changed while samples were being written');
      }
      await copyToBuffer(this.db, tx, lines);
      await insertRejects(tx, rejects);
      await widenSpans(tx, [...spans.values()], now);
    });
    for (const sensor of spans.keys()) sensor.noted = now;
    return { accepted: lines.length, rejects };
  }

  /** Gives each line its sensor's id, and leaves out those of sensors beyond the limit. */
  private async identify(lines: Line[], known: Map<string, KnownSensor>, rejects: RejectList): Promise<Line[]> {
    const wanted = new Map<string, string | null>();
    for (const { sensor, place } of lines) {
      if (sensor.hasComponent || wanted.get(sensor.name)) continue;
      const { component } = place.message;
      if (sensor.id === 0 || component !== null) wanted.set(sensor.name, component);
    }
    if (wanted.size === 0) return lines;

    const rows = await ensureSensors(this.db, wanted);
    return lines.filter(({ sensor, place }) => {
      const row = wanted.has(sensor.name) ? rows.get(sensor.name) : undefined;
      if (row) [sensor.id, sensor.hasComponent] = [row.id, row.component !== null];
      if (sensor.id !== 0) return true;
      known.delete(sensor.name);
      refuse(rejects, tooManySensors(sensor.name), place);
      return false;
    });
  }
}

function parse(messages: Incoming[], known: Map<string, KnownSensor>, rejects: RejectList): Line[] {
  const reader = new DocumentReader();
  const lines: Line[] = [];
  const readName = (cursor: JsonCursor): string => reader.read(cursor).name(cursor);
  readMessages(messages, rejects, readName, (name, place) => {
    let sensor = known.get(name);
    if (!sensor) known.set(name, (sensor = { id: 0, name, hasComponent: false, noted: -Infinity }));
    lines.push({ sensor, time: reader.time, place });
  });
  return lines;
}

function dueSpans(lines: Line[], now: number, sensors: number): Map<KnownSensor, Span> {
  const pause = Math.floor(sensors / SPANS_A_SECOND);
  const horizon = now + LIMITS.clockSkew;
  const spans = new Map<KnownSensor, Span>();
  for (const { sensor, time } of lines) {
    if (Math.abs(now - sensor.noted) < pause) continue;
    const span = spans.get(sensor);
    if (!span) spans.set(sensor, { sensorId: sensor.id, first: time, last: time });
    else {
      span.first = Math.min(span.first, time);
      if (span.last > horizon || (time > span.last && time <= horizon)) span.last = time;
    }
  }
  return spans;
}
