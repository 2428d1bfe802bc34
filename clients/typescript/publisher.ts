/**
 * The half of the client library that writes to Skylog. It gathers documents into batches, sends them over NATS or
 * HTTP, and retries each batch until it is acknowledged.
 */

import pLimit, { type LimitFunction } from 'p-limit';
import { isComponent } from '../../lib/bus/subjects.ts';
import { retry } from '../../lib/core/async/retry.ts';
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
  /** The token to give to Skylog's HTTP API, or to the NATS server. */
  token?: string;
  /**
   * By default, and with `jetstream`, each message must be acknowledged: by a stream, or by a Skylog that runs with
   * `--bus core`. With `core`, none is asked for, and a flush says only that the NATS server has taken the messages.
   */
  bus?: 'jetstream' | 'core';
  /** The pattern of NATS subjects on which Skylog takes samples. By default `sensor.archive.>`. */
  samplesSubject?: string;
  /** The pattern of NATS subjects on which Skylog takes attributes. By default `sensor.attributes.>`. */
  attributesSubject?: string;
  /** Whether to give each sensor a subject of its own, for other subscribers. Batches are then much smaller. */
  subjectPerSensor?: boolean;
  /** Seconds that a document waits for others to share its message. By default 0.02. */
  linger?: number;
  /** While so many bytes are unacknowledged, `publish` and `describe` wait. By default 32 MiB. */
  bufferBytes?: number;
  /** Seconds without an acknowledgement after which a wait fails. Sending goes on. By default 60. */
  timeout?: number;
  /** Called with each failure that will be tried again, and with undefined at the next success. */
  onTrouble?: (error: Error | undefined) => void;
}

/** The documents of one message. */
interface Batch extends Address {
  /** Each is a document with its newline. */
  lines: Buffer[];
  bytes: number;
}

/** Reads a document as Skylog will, and returns its sensor's name. It throws if Skylog would refuse the document. */
type NameReader = (cursor: JsonCursor) => string;

const DEFAULTS = { linger: 0.02, bufferBytes: 32 * 1024 * 1024, timeout: 60 };
const BATCH_BYTES = 256 * 1024;
/** About how many bytes of memory a waiting document takes besides its text. */
const OVERHEAD = 200;
const RETRY_SECONDS = { first: 0.05, longest: 1 };
/** The codes of failures that another attempt would only meet again. */
const REFUSAL_CODES = ['bad_request', 'body_too_large', 'forbidden', 'unauthorized'];
/** A timer that is set for longer than this fires at once. */
const LONGEST_TIMER_MILLISECONDS = 2 ** 31 - 1;
/** How much of a bad document its error shows. */
const QUOTED_BYTES = 80;

/**
 * Publishes samples and attributes. It sends them in batches, each again and again until it is acknowledged; a repeat
 * is harmless to Skylog. Batches may arrive in any order. Documents wait in memory only, so await `flush` or `close`
 * before you rely on them.
 */
export class Publisher {
  readonly #transport: Transport;
  readonly #options: PublisherOptions;
  /** Limits how many batches are being delivered at once. */
  readonly #inWindow: LimitFunction;
  /** While sending fails, repeats go one at a time, so that they do not pile up in a Skylog that is stalled. */
  readonly #inTurn = pLimit(1);
  readonly #reader = new DocumentReader();
  /** The batches that still take documents, by their kind and sensor. */
  readonly #filling = new Map<string, Batch>();
  /** The batches that have been sent, or wait for their turn. */
  readonly #unacknowledged = new Set<Batch>();
  /** The first refusal since the last flush. */
  #refusal: Error | undefined;
  /** An estimate of the bytes of memory that the documents of all those batches take. */
  #weight = 0;
  #lingerTimer: NodeJS.Timeout | undefined;
  /** The latest failure that is being retried. A success ends it. */
  #failure: Error | undefined;
  /** Is resolved when the next batch is settled, or the publisher is closed. */
  #progress = deferred();
  #closed = false;

  private constructor(transport: Transport, options: PublisherOptions) {
    this.#transport = transport;
    this.#options = options;
    this.#inWindow = pLimit(this.#transport.window);
  }

  /**
   * Connects to `nats://HOST:4222`, where an acknowledgement means that a stream has the message, or to
   * `http://HOST:8080`, where it means a commit in Postgres. It rejects if the server cannot be reached or refuses the
   * token. Once connected, a publisher outlasts any outage.
   */
  static async connect(url = 'nats://127.0.0.1:4222', options: PublisherOptions = {}): Promise<Publisher> {
    if (options.component !== undefined && !isComponent(options.component)) {
      throw badRequest(`${quote(options.component)} cannot be a component; it must have no space, dot, * or >`);
    }
    const openTransport = /^https?:/.test(url) ? httpTransport : natsTransport;
    const transport = await openTransport(url, options);
    return new Publisher(transport, options);
  }

  /**
   * Takes a sample, or its JSON text, and resolves when there is room for more. That is not an acknowledgement.
   *
   * It rejects with the code `bad_request` if Skylog would refuse the sample, which is then not sent. It rejects with
   * `unavailable` if the wait for room times out, but then the sample has been taken, and is still sent.
   */
  publish(sample: NewSample | string): Promise<void> {
    return this.#add('samples', sample, (cursor) => this.#reader.read(cursor).name(cursor));
  }

  /** Takes a sensor's attributes, or their JSON text. It resolves and rejects as `publish` does. */
  describe(attributes: Attributes | string): Promise<void> {
    return this.#add('attributes', attributes, (cursor) => readAttributes(cursor).name);
  }

  /**
   * Sends all that was given so far, and resolves when that is acknowledged. It rejects if the server has refused any
   * document since the last flush. It also rejects after `timeout` seconds without progress, and sending then goes on.
   */
  async flush(): Promise<void> {
    this.#sendAll();
    const awaited = [...this.#unacknowledged];
    await this.#until(() => {
      // Settled batches are dropped from the end, so that each check goes on where the last one stopped.
      while (awaited.length > 0 && !this.#unacknowledged.has(awaited.at(-1)!)) awaited.pop();
      return awaited.length === 0;
    });
    const refusal = this.#refusal;
    this.#refusal = undefined;
    if (refusal) throw refusal;
  }

  /** Flushes, and disconnects even if that fails. Whatever is not acknowledged by then is not sent again. */
  async close(): Promise<void> {
    try {
      if (!this.#closed) await this.flush();
    } finally {
      this.#closed = true;
      this.#progress.resolve();
      await this.#transport.close();
    }
  }

  /** Everything before the wait is done at once, so documents join their batches in the order of the calls. */
  async #add(kind: Address['kind'], document: object | string, readName: NameReader): Promise<void> {
    const { subjectPerSensor, linger = DEFAULTS.linger, bufferBytes = DEFAULTS.bufferBytes } = this.#options;
    if (this.#closed) throw badRequest('The publisher is closed');
    const json = typeof document === 'string' ? document : toJson(document);
    const line = Buffer.from(`${json}\n`);
    const name = checkDocument(line, Math.min(LIMITS.documentBytes, this.#transport.mostBytes), readName);

    const batch = this.#batchWithRoom(kind, subjectPerSensor ? name : undefined, line.length);
    batch.lines.push(line);
    batch.bytes += line.length;
    this.#weight += line.length + OVERHEAD;
    this.#lingerTimer ??= setTimeout(() => this.#sendAll(), linger * 1000);
    if (this.#weight >= bufferBytes) await this.#until(() => this.#weight < bufferBytes);
  }

  /** Returns the batch that is filling for a kind and sensor. If `bytes` more do not fit, it is sent and replaced. */
  #batchWithRoom(kind: Address['kind'], sensor: string | undefined, bytes: number): Batch {
    const key = `${kind} ${sensor}`;
    const filling = this.#filling.get(key);
    if (filling) {
      if (filling.bytes + bytes <= Math.min(BATCH_BYTES, this.#transport.mostBytes)) return filling;
      this.#send(key);
    }
    const batch = { kind, component: this.#options.component, sensor, lines: [], bytes: 0 };
    this.#filling.set(key, batch);
    return batch;
  }

  #sendAll(): void {
    clearTimeout(this.#lingerTimer);
    this.#lingerTimer = undefined;
    for (const key of this.#filling.keys()) this.#send(key);
  }

  /** Closes a batch to further documents, and delivers it in the background. */
  #send(key: string): void {
    const batch = this.#filling.get(key)!;
    this.#filling.delete(key);
    this.#unacknowledged.add(batch);
    void this.#inWindow(async () => {
      const isSettled = await this.#deliver(batch);
      if (!isSettled) return;
      this.#unacknowledged.delete(batch);
      this.#weight -= batch.bytes + batch.lines.length * OVERHEAD;
      this.#progress.resolve();
      this.#progress = deferred();
    });
  }

  /** Sends a batch until it is settled: acknowledged, or refused for good. Returns false if the close came first. */
  #deliver(batch: Batch): Promise<boolean> {
    let isRepeat = false;
    const attempt = (): Promise<boolean> =>
      isRepeat ? this.#inTurn(() => this.#attempt(batch)) : this.#attempt(batch);
    return retry(attempt, {
      delay: RETRY_SECONDS.first,
      longestDelay: RETRY_SECONDS.longest,
      beforeRetry: () => {
        isRepeat = true;
      },
    });
  }

  /** Sends a batch once. Returns true if that settled it, or false after the close. What it throws is retried. */
  async #attempt(batch: Batch): Promise<boolean> {
    if (this.#closed) return false;
    try {
      const reasons = await this.#transport.send(batch, Buffer.concat(batch.lines));
      if (reasons.length > 0) {
        this.#refusal ??= badRequest(`Skylog refused ${formatCount(reasons.length, 'document')}: ${reasons[0]}`);
      }
      this.#noteSuccess();
      return true;
    } catch (error) {
      if (REFUSAL_CODES.includes(codeOf(error) ?? '')) {
        this.#refusal ??= error as Error;
        return true;
      }
      this.#failure = error as Error;
      this.#inTurn.concurrency = 1;
      if (this.#closed) return false;
      this.#options.onTrouble?.(this.#failure);
      throw error;
    }
  }

  #noteSuccess(): void {
    const { window } = this.#transport;
    if (this.#inWindow.concurrency !== window) this.#inWindow.concurrency = window;
    if (!this.#failure) return;
    this.#failure = undefined;
    this.#inTurn.concurrency = Infinity;
    this.#options.onTrouble?.(undefined);
  }

  /** Waits until `isDone`. It throws if the publisher is closed first, or if no batch is settled for `timeout`. */
  async #until(isDone: () => boolean): Promise<void> {
    const { timeout = DEFAULTS.timeout } = this.#options;
    while (!isDone()) {
      const hasProgressed = !this.#closed && (await resolvesWithin(this.#progress.promise, timeout));
      if (hasProgressed) continue;
      const count = [...this.#unacknowledged].reduce((sum, { lines }) => sum + lines.length, 0);
      const why = this.#failure?.message ?? `no answer came for ${timeout} s; ${this.#transport.wayOut}`;
      throw new SkylogError('unavailable', `${formatCount(count, 'document')} not yet acknowledged: ${why}`);
    }
  }
}

/** Returns a promise and the function that resolves it. Node 20 lacks `Promise.withResolvers`. */
function deferred(): { promise: Promise<void>; resolve: () => void } {
  let resolve!: () => void;
  const promise = new Promise<void>((resolvePromise) => {
    resolve = resolvePromise;
  });
  return { promise, resolve };
}

/** Waits for `promise`, and returns false if `seconds` pass first. */
async function resolvesWithin(promise: Promise<void>, seconds: number): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const timedOut = new Promise<'timed out'>((resolve) => {
    timer = setTimeout(resolve, Math.min(seconds * 1000, LONGEST_TIMER_MILLISECONDS), 'timed out');
  });
  const outcome = await Promise.race([promise, timedOut]);
  clearTimeout(timer);
  return outcome !== 'timed out';
}

/** Returns the name in a document, or throws a `bad_request` that says why the document cannot be published. */
function checkDocument(line: Buffer, mostBytes: number, readName: NameReader): string {
  try {
    if (line.length > mostBytes) throw new Error(`it is over ${formatBytes(mostBytes)}`);
    const cursor = new JsonCursor(line);
    const name = readName(cursor);
    if (cursor.peek() !== -1) throw new Error('more text follows the document');
    return name;
  } catch (cause) {
    const message = `${line.toString('utf8', 0, QUOTED_BYTES).trim()} cannot be published: ${messageOf(cause)}`;
    throw new SkylogError('bad_request', message, { cause });
  }
}
