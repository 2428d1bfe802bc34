// What every bridge publishes through. It takes documents by their outside names, and has the archive name the sensors.
// A name is never guessed: a sensor's documents are held until the archive has answered, while other sensors go on.

import { EventEmitter, once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Origin } from '../../lib/bus/name-requests.ts';
import { FailureLog } from '../../lib/core/async/failure-log.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { faultOfName, type Naming, plainName } from '../../lib/core/documents/names.ts';
import { messageOf, quote } from '../../lib/core/errors.ts';
import { formatBytes, formatCount } from '../../lib/core/units.ts';
import { HeldFiles, type OutsideDocument } from './held-files.ts';
import { NameClient } from './name-client.ts';
import { LAST_WAIT_SECONDS, Outlet, type OutletOptions, RETRY_SECONDS } from './outlet.ts';

/** A sensor to which the archive has refused a name. */
interface Refused {
  askAgainAt: number;
  /** Its latest attributes, for when it gets a name after all. */
  attributes: OutsideDocument | undefined;
}

const MOST_HELD_BYTES = 32 * 1024 * 1024;
/** About what a held document takes besides its text. */
const OVERHEAD = 250;
/** A refusal may end, as when `max-sensors` is raised. */
const REFUSAL_SECONDS = 10;

export class NamedOutlet {
  /** These three maps are by outside name. */
  private readonly sensors = new Map<string, string>();
  private readonly held = new Map<string, OutsideDocument[]>();
  private readonly refused = new Map<string, Refused>();
  private heldBytes = 0;
  /** Under way for as long as anything is held. */
  private naming: Promise<void> | undefined;
  private readonly events = new EventEmitter();
  private readonly closed = new AbortController();
  private readonly trouble: FailureLog;
  private readonly client: NameClient;
  private readonly files: HeldFiles;

  private constructor(
    private readonly origin: Origin,
    private readonly outlet: Outlet,
    options: OutletOptions,
    private readonly log: Logger,
    private readonly signal: AbortSignal,
  ) {
    this.trouble = new FailureLog(log, `Naming the sensors of ${origin.component}`);
    this.client = new NameClient(origin, options);
    this.files = new HeldFiles(origin, options);
  }

  /** Waits for NATS, however long, and takes up what an earlier bridge held. Undefined if `signal` aborts first. */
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
    while (this.heldBytes >= MOST_HELD_BYTES && !signal.aborted)
      await once(this.events, 'released', { signal }).catch(() => undefined);
    await this.outlet.drain();
  }

  /** Sends what has a name, saves what has none for the next start, and disconnects. It rejects if any is lost. */
  async close(): Promise<void> {
    if (!this.trouble.failing) await Promise.race([this.naming, pause(LAST_WAIT_SECONDS, this.closed.signal)]);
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

  private takeUnnamed(document: OutsideDocument): void {
    const { outsideName } = document;
    const fault = faultOfName(plainName({ ...this.origin, name: outsideName }));
    if (fault !== undefined) return this.refuse(outsideName, fault, []);
    const refused = this.refused.get(outsideName);
    if (refused && !this.held.has(outsideName)) {
      if (document.kind === 'attributes') refused.attributes = document;
      if (document.kind === 'attributes' || performance.now() < refused.askAgainAt) return;
      if (refused.attributes) this.hold(refused.attributes);
    }
    this.hold(document);
  }

  private hold(document: OutsideDocument): void {
    const documents = this.held.get(document.outsideName) ?? [];
    documents.push(document);
    this.held.set(document.outsideName, documents);
    this.heldBytes += weightOf(document);
    this.naming ??= this.nameAll();
  }

  private async nameAll(): Promise<void> {
    // Sensors that come together are asked for together.
    await nextTurn();
    const closed = this.closed.signal;
    while (this.held.size > 0 && !closed.aborted) {
      try {
        const namings = await this.client.ask(this.held.keys());
        if (closed.aborted) break;
        this.trouble.succeeded();
        for (const [outsideName, naming] of namings) this.release(outsideName, naming);
        this.events.emit('released');
      } catch (error) {
        if (closed.aborted) break;
        this.trouble.failed(`${messageOf(error)}. Their readings are held, up to ${formatBytes(MOST_HELD_BYTES)}`);
        await pause(RETRY_SECONDS, closed);
      }
    }
    this.naming = undefined;
  }

  private release(outsideName: string, naming: Naming): void {
    const documents = this.held.get(outsideName)!;
    this.held.delete(outsideName);
    for (const document of documents) this.heldBytes -= weightOf(document);
    if ('refusal' in naming) return this.refuse(outsideName, naming.refusal, documents);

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
