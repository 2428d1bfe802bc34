import { setTimeout as sleep } from 'node:timers/promises';
import pLimit, { type LimitFunction } from 'p-limit';
import { isComponent } from '../../lib/bus/subjects.ts';
import { readAttributes } from '../../lib/core/documents/attributes.ts';
import { DocumentReader } from '../../lib/core/documents/document.ts';
import { LIMITS } from '../../lib/core/documents/limits.ts';
import { badRequest, codeOf, messageOf, quote, SkylogError } from '../../lib/core/errors.ts';
import { JsonCursor } from '../../lib/core/json/cursor.ts';
import { formatBytes, formatCount } from '../../lib/core/units.ts';
import { toJson } from './json.ts';
import { natsTransport } from './nats-transport.ts';
import { type Address, httpTransport, type Transport } from './transports.ts';
import type { Attributes, NewSample } from './types.ts';

export interface PublisherOptions {
  /** What the sensors belong to. NATS needs one, and there the default is `unknown`. */
  component?: string;
  token?: string;
  /**
   * By default, and with `jetstream`, each message must be acknowledged: by a stream, or by a Skylog that runs with
   * `--bus core`. With `core`, none is asked for, and a flush says only that the NATS server has taken the messages.
   */
  bus?: 'jetstream' | 'core';
  samplesSubject?: string;
  attributesSubject?: string;
  /** Give each sensor a subject of its own, for other subscribers. Batches are then much smaller. */
  subjectPerSensor?: boolean;
  /** Seconds that a document waits for others to share its message. By default 0.02. */
  linger?: number;
  /** With so much unacknowledged, `publish` waits. By default 32 MiB. */
  bufferBytes?: number;
  /** Seconds without an acknowledgement after which a wait fails. Sending goes on. By default 60. */
  timeout?: number;
  /** Called with each failure that will be tried again, and with undefined at the next success. */
  onTrouble?: (error: Error | undefined) => void;
}

interface Batch extends Address {
  lines: Buffer[];
  bytes: number;
}

const BATCH_BYTES = 256 * 1024;
/** About what a waiting document takes besides its text. */
const OVERHEAD = 200;

/** Sends documents in batches, each again and again until it is acknowledged. A repeat is harmless to Skylog. */
export class Publisher {
  readonly #transport: Transport;
  readonly #options: PublisherOptions;
  readonly #inWindow: LimitFunction;
  /** While sending fails, repeats go one at a time, so that they do not pile up in a Skylog that is stalled. */
  readonly #inTurn = pLimit(1);
  readonly #reader = new DocumentReader();
  readonly #filling = new Map<string, Batch>();
  readonly #unacknowledged = new Set<Batch>();
  readonly #refusals: Error[] = [];
  #weight = 0;
  #lingering: NodeJS.Timeout | undefined;
  #trouble: Error | undefined;
  #progress = signalled();
  #closed = false;

  private constructor(transport: Transport, options: PublisherOptions) {
    this.#transport = transport;
    this.#options = options;
    this.#inWindow = pLimit(this.#transport.window);
  }

  /** To `nats://HOST:4222`, or to `http://HOST:8080`, where an acknowledgement means a commit in Postgres. */
  static async connect(url = 'nats://127.0.0.1:4222', options: PublisherOptions = {}): Promise<Publisher> {
    if (options.component !== undefined && !isComponent(options.component))
      throw badRequest(`${quote(options.component)} cannot be a component; it must have no space, dot, * or >`);
    return new Publisher(await (/^https?:/.test(url) ? httpTransport : natsTransport)(url, options), options);
  }

  /** Takes a sample, or its JSON text. Resolves when there is room for more; rejects one that Skylog would refuse. */
  publish(sample: NewSample | string): Promise<void> {
    return this.#add('samples', sample, (cursor) => this.#reader.read(cursor).name(cursor));
  }

  describe(attributes: Attributes | string): Promise<void> {
    return this.#add('attributes', attributes, (cursor) => readAttributes(cursor).name);
  }

  /** Resolves when all that was given so far is acknowledged. Rejects if any was refused since the last flush. */
  async flush(): Promise<void> {
    this.#sendAll();
    const awaited = [...this.#unacknowledged];
    await this.#until(() => {
      while (awaited.length > 0 && !this.#unacknowledged.has(awaited.at(-1)!)) awaited.pop();
      return awaited.length === 0;
    });
    const [refusal] = this.#refusals.splice(0);
    if (refusal) throw refusal;
  }

  /** Flushes, and disconnects even if that fails. */
  async close(): Promise<void> {
    try {
      if (!this.#closed) await this.flush();
    } finally {
      this.#closed = true;
      this.#progress.signal();
      await this.#transport.close();
    }
  }

  async #add(kind: Address['kind'], document: object | string, nameOf: (cursor: JsonCursor) => string): Promise<void> {
    const { component, subjectPerSensor, linger = 0.02, bufferBytes = 32 * 1024 * 1024 } = this.#options;
    if (this.#closed) throw badRequest('The publisher is closed');
    const line = Buffer.from(`${typeof document === 'string' ? document : toJson(document)}\n`);
    const name = checked(line, Math.min(LIMITS.documentBytes, this.#transport.mostBytes), nameOf);
    const sensor = subjectPerSensor ? name : undefined;
    const key = `${kind} ${sensor}`;
    const most = Math.min(BATCH_BYTES, this.#transport.mostBytes);
    if ((this.#filling.get(key)?.bytes ?? -Infinity) + line.length > most) this.#send(key);
    const batch = this.#filling.get(key) ?? { kind, component, sensor, lines: [], bytes: 0 };
    this.#filling.set(key, batch);
    batch.lines.push(line);
    batch.bytes += line.length;
    this.#weight += line.length + OVERHEAD;
    this.#lingering ??= setTimeout(() => this.#sendAll(), linger * 1000);
    if (this.#weight >= bufferBytes) await this.#until(() => this.#weight < bufferBytes);
  }

  #sendAll(): void {
    clearTimeout(this.#lingering);
    this.#lingering = undefined;
    for (const key of this.#filling.keys()) this.#send(key);
  }

  #send(key: string): void {
    const batch = this.#filling.get(key)!;
    this.#filling.delete(key);
    this.#unacknowledged.add(batch);
    void this.#inWindow(async () => {
      if (!(await this.#deliver(batch))) return;
      this.#unacknowledged.delete(batch);
      this.#weight -= batch.bytes + batch.lines.length * OVERHEAD;
      this.#progress.signal();
      this.#progress = signalled();
    });
  }

  /** Sends a batch until it is acknowledged or refused. False if the publisher was closed first. */
  async #deliver(batch: Batch): Promise<boolean> {
    let isSettled = await this.#attempt(batch);
    for (let wait = 50; !isSettled && !this.#closed; wait = Math.min(wait * 2, 1000)) {
      await sleep(wait);
      isSettled = await this.#inTurn(() => this.#attempt(batch));
    }
    return isSettled;
  }

  /** Sends a batch once. True if it was acknowledged, or refused for good. */
  async #attempt(batch: Batch): Promise<boolean> {
    if (this.#closed) return false;
    try {
      const refused = await this.#transport.send(batch, Buffer.concat(batch.lines));
      if (refused.length > 0)
        this.#refusals[0] ??= badRequest(`Skylog refused ${formatCount(refused.length, 'document')}: ${refused[0]}`);
      this.#succeeded();
      return true;
    } catch (error) {
      if (['bad_request', 'body_too_large', 'forbidden', 'unauthorized'].includes(codeOf(error) ?? '')) {
        this.#refusals[0] ??= error as Error;
        return true;
      }
      this.#trouble = error as Error;
      this.#inTurn.concurrency = 1;
      if (!this.#closed) this.#options.onTrouble?.(this.#trouble);
      return false;
    }
  }

  #succeeded(): void {
    const { window } = this.#transport;
    if (this.#inWindow.concurrency !== window) this.#inWindow.concurrency = window;
    if (!this.#trouble) return;
    this.#trouble = undefined;
    this.#inTurn.concurrency = Infinity;
    this.#options.onTrouble?.(undefined);
  }

  async #until(done: () => boolean): Promise<void> {
    const { timeout = 60 } = this.#options;
    while (!done()) {
      let timer: NodeJS.Timeout | undefined;
      const late = new Promise((resolve) => (timer = setTimeout(resolve, Math.min(timeout * 1000, 2 ** 31 - 1), true)));
      const isLate = this.#closed || (await Promise.race([this.#progress.promise, late]));
      clearTimeout(timer);
      if (!isLate) continue;
      const count = [...this.#unacknowledged].reduce((sum, { lines }) => sum + lines.length, 0);
      const why = this.#trouble?.message ?? `no answer came for ${timeout} s; ${this.#transport.wayOut}`;
      throw new SkylogError('unavailable', `${formatCount(count, 'document')} not yet acknowledged: ${why}`);
    }
  }
}

function signalled(): { promise: Promise<void>; signal: () => void } {
  let signal!: () => void;
  return { promise: new Promise<void>((resolve) => (signal = resolve)), signal };
}

/** The name in a document, which is read as Skylog will read it. */
function checked(line: Buffer, mostBytes: number, nameOf: (cursor: JsonCursor) => string): string {
  try {
    if (line.length > mostBytes) throw new Error(`it is over ${formatBytes(mostBytes)}`);
    const cursor = new JsonCursor(line);
    const name = nameOf(cursor);
    if (cursor.peek() !== -1) throw new Error('more text follows the document');
    return name;
  } catch (cause) {
    const message = `${line.toString('utf8', 0, 80).trim()} cannot be published: ${messageOf(cause)}`;
    throw new SkylogError('bad_request', message, { cause });
  }
}
