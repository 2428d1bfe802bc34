/**
 * What every bridge publishes through. It takes documents by their outside names, and has the archive name the sensors.
 * A name is never guessed: a sensor's documents are held until the archive has answered, while other sensors go on.
 */

import { EventEmitter, once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Origin } from '../../lib/bus/name-requests.ts';
import { FailureLog } from '../../lib/core/async/failure-log.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { retryUntil } from '../../lib/core/async/retry.ts';
import { faultOfName, type Naming, plainName } from '../../lib/core/documents/names.ts';
import { messageOf, quote } from '../../lib/core/errors.ts';
import { formatBytes, formatCount } from '../../lib/core/units.ts';
import { HeldFiles, type OutsideDocument } from './held-files.ts';
import { NameClient } from './name-client.ts';
import { LAST_WAIT_SECONDS, Outlet, type OutletOptions, RETRY_SECONDS } from './outlet.ts';

/** A sensor to which the archive has refused a name. */
interface Refused {
  /** In milliseconds on the monotonic clock. */
  askAgainAt: number;
  /** Its latest attributes, for when it gets a name after all. */
  attributes: OutsideDocument | undefined;
}

const MOST_HELD_BYTES = 32 * 1024 * 1024;
/** About how many bytes of memory a held document takes besides its text. */
const OVERHEAD = 250;
/** A refused name is asked for again after this time, because a refusal may end, as when `max-sensors` is raised. */
const REFUSAL_SECONDS = 10;

/** Publishes one component's documents. A bridge calls `publish` at any time, and awaits `drain` between its reads. */
export class NamedOutlet {
  /** By outside name, the sensors' names that the archive has given. */
  private readonly sensors = new Map<string, string>();
  /** By outside name, the documents that wait for the archive's answer. */
  private readonly held = new Map<string, OutsideDocument[]>();
  /** By outside name, the sensors whose documents are dropped. */
  private readonly refused = new Map<string, Refused>();
  private heldBytes = 0;
  /** The run of `nameAll`, which is under way for as long as anything is held. */
  private naming: Promise<void> | undefined;
  /** Emits `released` after each answer of the archive. */
  private readonly events = new EventEmitter();
  private readonly closed = new AbortController();
  private readonly namingFailures: FailureLog;
  private readonly client: NameClient;
  private readonly files: HeldFiles;

  private constructor(
    private readonly origin: Origin,
    private readonly outlet: Outlet,
    options: OutletOptions,
    private readonly log: Logger,
    private readonly signal: AbortSignal,
  ) {
    this.namingFailures = new FailureLog(log, `Naming the sensors of ${origin.component}`);
    this.client = new NameClient(origin, options);
    this.files = new HeldFiles(origin, options);
  }

  /**
   * Waits for NATS, however long that takes, and then takes up the documents that an earlier bridge saved. It returns
   * undefined if `signal` aborts first.
   */
  static async open(
    origin: Origin,
    options: OutletOptions,
    log: Logger,
    signal: AbortSignal,
  ): Promise<NamedOutlet | undefined> {
    const outlet = await Outlet.open(origin.component, options, log, signal);
    if (!outlet) return undefined;
    const named = new NamedOutlet(origin, outlet, options, log, signal);
    await named.takeUpHeld();
    return named;
  }

  /** Takes documents at once, even if there is no room. Those of one sensor are passed on in order. */
  publish(documents: OutsideDocument[]): void {
    for (const document of documents) {
      const sensor = this.sensors.get(document.outsideName);
      if (sensor === undefined) this.takeUnnamed(document);
      else this.outlet.publish(document.kind, `{"name":${JSON.stringify(sensor)},${document.members}}`);
    }
  }

  /** Resolves when there is room, or the bridge is stopping. The caller takes nothing from its source meanwhile. */
  async drain(): Promise<void> {
    const { signal } = this;
    if (this.heldBytes >= MOST_HELD_BYTES) {
      const held = formatBytes(MOST_HELD_BYTES);
      this.log.warn(`${this.origin.component} is not read until its sensors have names: ${held} are held already`);
    }
    while (this.heldBytes >= MOST_HELD_BYTES && !signal.aborted) {
      await once(this.events, 'released', { signal }).catch(() => undefined);
    }
    await this.outlet.drain();
  }

  /** Sends what has a name, saves what has none for the next start, and disconnects. It rejects if any is lost. */
  async close(): Promise<void> {
    // Names that are on their way are worth a short wait.
    if (!this.namingFailures.failing) {
      await Promise.race([this.naming, pause(LAST_WAIT_SECONDS, this.closed.signal)]);
    }
    this.closed.abort();
    const endings = await Promise.allSettled([this.saveHeld(), this.outlet.close(), this.client.close()]);
    const failures = endings.flatMap((ending) => (ending.status === 'rejected' ? messageOf(ending.reason) : []));
    if (failures.length > 0) throw new Error(failures.join('; '));
  }

  private async saveHeld(): Promise<void> {
    const documents = [...this.held.values()].flat();
    if (documents.length === 0) return;
    const what = `${formatCount(documents.length, 'document')} of sensors that no bus2db has named yet`;
    try {
      const path = await this.files.save(documents);
      this.log.warn(`Saved ${what} in ${path}; start the bridge of ${this.origin.component} here again to send them`);
    } catch (cause) {
      throw new Error(`lost ${what}: ${messageOf(cause)}; set XDG_STATE_HOME to a folder for them`, { cause });
    }
  }

  private async takeUpHeld(): Promise<void> {
    try {
      for await (const documents of this.files.take()) {
        this.publish(documents);
        this.log.info(`Took up ${formatCount(documents.length, 'saved document')} of ${this.origin.component}`);
      }
    } catch (error) {
      // The device's new readings must not wait for its old ones.
      this.log.error(messageOf(error));
    }
  }

  /** Holds a document until its sensor has a name, or drops it if the sensor is refused. */
  private takeUnnamed(document: OutsideDocument): void {
    const { outsideName } = document;
    const fault = faultOfName(plainName({ ...this.origin, name: outsideName }));
    if (fault !== undefined) {
      this.refuse(outsideName, fault, []);
      return;
    }
    const refused = this.refused.get(outsideName);
    if (!refused || this.held.has(outsideName)) {
      this.hold(document);
    } else if (document.kind === 'attributes') {
      refused.attributes = document;
    } else if (performance.now() >= refused.askAgainAt) {
      // To hold documents is to ask for their name again.
      if (refused.attributes) this.hold(refused.attributes);
      this.hold(document);
    }
  }

  private hold(document: OutsideDocument): void {
    const documents = this.held.get(document.outsideName) ?? [];
    documents.push(document);
    this.held.set(document.outsideName, documents);
    this.heldBytes += weightOf(document);
    this.naming ??= this.nameAll();
  }

  /** Asks for names until nothing is held, or the outlet is closed. It never rejects. */
  private async nameAll(): Promise<void> {
    // This wait lets sensors that come together be asked for together.
    await nextTurn();
    const closed = this.closed.signal;
    const logFailure = (error: unknown): void => {
      if (closed.aborted) return;
      this.namingFailures.failed(`${messageOf(error)}. Their readings are held, up to ${formatBytes(MOST_HELD_BYTES)}`);
    };
    while (this.held.size > 0 && !closed.aborted) {
      await retryUntil(closed, () => this.nameSome(), { delay: RETRY_SECONDS, beforeRetry: logFailure });
    }
    // No await may come between the loop's last check and this, or a document held meanwhile would start no new run.
    this.naming = undefined;
  }

  /** Makes one request, for as many of the held sensors as fit into it. */
  private async nameSome(): Promise<void> {
    const namings = await this.client.ask(this.held.keys());
    // After the close, the held documents have been saved instead.
    if (this.closed.signal.aborted) return;
    this.namingFailures.succeeded();
    for (const [outsideName, naming] of namings) this.release(outsideName, naming);
    this.events.emit('released');
  }

  /** Publishes a sensor's held documents under the name that the archive gave, or drops them if it refused. */
  private release(outsideName: string, naming: Naming): void {
    const documents = this.held.get(outsideName)!;
    this.held.delete(outsideName);
    for (const document of documents) this.heldBytes -= weightOf(document);
    if ('refusal' in naming) {
      this.refuse(outsideName, naming.refusal, documents);
      return;
    }

    const plain = plainName({ ...this.origin, name: outsideName });
    if (naming.sensor !== plain) this.log.warn(`${this.label(outsideName)} is ${naming.sensor}, not ${plain}`);
    else if (this.refused.has(outsideName)) this.log.info(`${this.label(outsideName)} is archived again`);
    this.refused.delete(outsideName);
    this.sensors.set(outsideName, naming.sensor);
    this.publish(documents);
  }

  /** Skylog would reject this sensor's documents, so they are dropped here. */
  private refuse(outsideName: string, why: string, dropped: OutsideDocument[]): void {
    if (!this.refused.has(outsideName)) this.log.error(`${this.label(outsideName)} is not archived: ${why}`);
    const attributes = dropped.findLast(({ kind }) => kind === 'attributes');
    this.refused.set(outsideName, { askAgainAt: performance.now() + REFUSAL_SECONDS * 1000, attributes });
  }

  private label(outsideName: string): string {
    return `${quote(outsideName)} of ${this.origin.component}`;
  }
}

function weightOf({ outsideName, members }: OutsideDocument): number {
  return outsideName.length + members.length + OVERHEAD;
}
