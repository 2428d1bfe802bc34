import { once } from 'node:events';
import type { Logger } from 'pino';
import { codeOf, messageOf, quote } from '../../core/errors.ts';
import { systemClock } from '../../core/time.ts';
import { formatCount } from '../../core/units.ts';
import { pause, Trouble } from '../../storage/jobs.ts';
import { Publisher, type PublisherOptions } from '../client/publisher.ts';
import type { Device } from './devices.ts';
import { Link } from './link.ts';
import { DeviceSensors } from './sensors.ts';

export interface BridgeOptions extends Pick<PublisherOptions, 'bus' | 'samplesSubject' | 'attributesSubject'> {
  natsUrl: string;
  /** Seconds of silence after which a device has gone. */
  deviceTimeout: number;
}

const RETRY_SECONDS = 1;
/** How long a stop waits for NATS. */
const LAST_WAIT_SECONDS = 10;

/** Publishes one device's sensors until `signal` aborts, whatever becomes of the device or of NATS meanwhile. */
export async function runBridge(
  device: Device,
  options: BridgeOptions,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  const publisher = await connectWhenUp(device, options, log, signal);
  if (!publisher) return;
  const sensors = new DeviceSensors(device.component, log);
  const outlet = new Outlet(publisher, log, signal);
  const trouble = new Trouble(log, `The link to ${device.component} at ${device.host}:${device.port}`);
  for (; !signal.aborted; await pause(RETRY_SECONDS, signal)) {
    const visit = new Visit(device, sensors, outlet, log, () => trouble.succeeded());
    const stop = (): void => visit.link.end('Skylog is stopping');
    signal.addEventListener('abort', stop);
    await visit.link.run(options.deviceTimeout).catch((error: unknown) => signal.aborted || trouble.failed(error));
    signal.removeEventListener('abort', stop);
    visit.release();
    outlet.publish(sensors.lose());
  }
  await publisher.close();
}

async function connectWhenUp(
  { component }: Device,
  options: BridgeOptions,
  log: Logger,
  signal: AbortSignal,
): Promise<Publisher | undefined> {
  const trouble = new Trouble(log, `Publishing ${component}`);
  const onTrouble = (error: Error | undefined): void => (error ? trouble.failed(error) : trouble.succeeded());
  const settings = { ...options, component, subjectPerSensor: true, timeout: LAST_WAIT_SECONDS, onTrouble };
  for (; !signal.aborted; await pause(RETRY_SECONDS, signal)) {
    try {
      return await Publisher.connect(options.natsUrl, settings).then((publisher) => (trouble.succeeded(), publisher));
    } catch (error) {
      if (codeOf(error) !== 'unavailable') throw error;
      trouble.failed(error);
    }
  }
  return undefined;
}

/** The publisher, for callers that cannot wait for each document. */
class Outlet {
  private last: Promise<unknown> = Promise.resolve();
  private isFull = false;
  private readonly stopped: Promise<unknown>;

  constructor(
    private readonly publisher: Publisher,
    private readonly log: Logger,
    private readonly signal: AbortSignal,
  ) {
    this.stopped = once(signal, 'abort');
  }

  publish(documents: string[], kind: 'publish' | 'describe' = 'publish'): void {
    for (const document of documents) this.last = this.publisher[kind](document).catch(this.failed);
  }

  private readonly failed = (error: unknown): void => {
    // A wait that ran out has lost nothing.
    if (codeOf(error) === 'unavailable') this.isFull = true;
    else this.log.error(messageOf(error));
  };

  /** Resolves when there is room. */
  async drain(): Promise<void> {
    for (await this.last; this.isFull && !this.signal.aborted;) {
      this.isFull = false;
      await Promise.race([this.publisher.flush().catch(this.failed), this.stopped]);
    }
  }
}

/** What is said over one connection. */
class Visit {
  readonly link: Link;
  /** Readings wait here while the sensors are listed again, since their types may have changed. */
  private held: [args: string[], arrival: number][] | undefined;
  private isStale = false;
  private isSubscribing = false;

  constructor(
    private readonly device: Device,
    private readonly sensors: DeviceSensors,
    private readonly outlet: Outlet,
    private readonly log: Logger,
    private readonly onListed: () => void,
  ) {
    this.link = new Link(device, {
      onGreeting: () => this.refresh(),
      onInform: ({ name, args }) => {
        if (name === 'interface-changed' && !args[0]?.startsWith('request')) this.refresh();
        if (name !== 'sensor-status') return;
        if (this.held) this.held.push([args, systemClock()]);
        else outlet.publish(sensors.readings(args, systemClock()));
      },
      onBadLine: (line) => log.warn(`${device.component} sent a line that is not KATCP: ${quote(line)}`),
      drain: () => outlet.drain(),
    });
  }

  release(): void {
    for (const [args, arrival] of this.held ?? []) this.outlet.publish(this.sensors.readings(args, arrival));
    this.held = undefined;
  }

  private refresh(): void {
    this.held ??= [];
    this.isStale = true;
    if (!this.isSubscribing) this.subscribeAll().catch((error: unknown) => this.link.end(error));
  }

  /** All of them each time: one that was removed and added again looks the same, but has lost its strategy. */
  private async subscribeAll(): Promise<void> {
    const { device, sensors, outlet } = this;
    for (this.isSubscribing = true; this.isStale;) {
      this.isStale = false;
      const { ok, args, informs } = await this.link.request('sensor-list');
      if (!ok) throw new Error(`it refused to list its sensors: ${args.join(' ')}`);
      const listed = informs
        .filter((sensor) => sensor.length >= 4 && device.strategyFor(sensor[0])[0] !== 'none')
        .sort(([a], [b]) => (a < b ? -1 : 1));
      outlet.publish(
        listed.map((sensor) => sensors.describe(sensor, device.strategyFor(sensor[0]))),
        'describe',
      );
      this.release();
      outlet.publish(sensors.lose(new Set(listed.map(([name]) => name))));
      this.onListed();
      const subscribed = await Promise.all(listed.map((sensor) => this.subscribe(sensor)));
      this.log.info(`Following ${formatCount(subscribed.filter(Boolean).length, 'sensor')} of ${device.component}`);
    }
    this.isSubscribing = false;
  }

  private async subscribe(sensor: string[]): Promise<boolean> {
    const [name] = sensor;
    const strategy = this.device.strategyFor(name);
    const reply = await this.link.request('sensor-sampling', name, ...strategy);
    if (reply.ok) return true;
    // Every device must know this one.
    const { ok } = await this.link.request('sensor-sampling', name, 'auto');
    if (ok) this.outlet.publish([this.sensors.describe(sensor, ['auto'])], 'describe');
    const refusal = `${this.device.component} refused "${strategy.join(' ')}" for ${name} (${reply.args.join(' ')})`;
    this.log.warn(`${refusal}; ${ok ? 'it is followed by "auto"' : 'it is not followed'}`);
    return ok;
  }
}
