/**
 * What the bridge says to a device over one connection: it lists the sensors, subscribes to them, and publishes their
 * readings. It lists and subscribes again whenever the device says that its sensors have changed.
 */

import type { Logger } from 'pino';
import { quote } from '../../lib/core/errors.ts';
import { systemClock } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import type { NamedOutlet } from '../base/named-outlet.ts';
import type { Device } from './devices.ts';
import { Link } from './link.ts';
import type { Message } from './messages.ts';
import { type DeviceSensors, type ListedSensor, parseListedSensor } from './sensors.ts';

/** The arguments of a `#sensor-status`, and when it came. */
interface HeldStatus {
  args: string[];
  arrival: number;
}

/** A session begins to connect when it is made. `onListed` is called whenever the device has listed its sensors. */
export class Session {
  private readonly link: Link;
  /** Readings wait here while the sensors are listed again, since their types may have changed. */
  private held: HeldStatus[] | undefined;
  /** Whether the device's sensors may have changed since the last listing began. */
  private isStale = false;
  private isSubscribing = false;

  constructor(
    private readonly device: Device,
    private readonly sensors: DeviceSensors,
    private readonly outlet: NamedOutlet,
    private readonly log: Logger,
    private readonly onListed: () => void,
  ) {
    this.link = new Link(device, {
      onGreeting: () => this.refresh(),
      onInform: (message) => this.takeInform(message),
      onBadLine: (line) => log.warn(`${device.component} sent a line that is not KATCP: ${quote(line)}`),
      drain: () => outlet.drain(),
    });
  }

  /** Runs until the connection ends, and throws why. It ends it at `signal`, or after `timeout` seconds of silence. */
  async run(timeout: number, signal: AbortSignal): Promise<never> {
    const stop = (): void => this.link.end('Skylog is stopping');
    signal.addEventListener('abort', stop);
    try {
      return await this.link.run(timeout);
    } finally {
      signal.removeEventListener('abort', stop);
    }
  }

  /** Publishes the readings that wait for a listing, and holds no more. Call it after `run`, so that none is lost. */
  publishHeld(): void {
    for (const { args, arrival } of this.held ?? []) this.outlet.publish(this.sensors.readings(args, arrival));
    this.held = undefined;
  }

  private takeInform({ name, args }: Message): void {
    if (name === 'sensor-status') {
      const arrival = systemClock();
      if (this.held) this.held.push({ args, arrival });
      else this.outlet.publish(this.sensors.readings(args, arrival));
    } else if (name === 'interface-changed') {
      const isOfRequestsOnly = args[0]?.startsWith('request');
      if (!isOfRequestsOnly) this.refresh();
    }
  }

  /** Has the sensors listed and subscribed to in the background. A failure of that ends the connection. */
  private refresh(): void {
    this.held ??= [];
    this.isStale = true;
    if (!this.isSubscribing) this.subscribeAll().catch((error: unknown) => this.link.end(error));
  }

  /** Subscribes to all each time: a sensor that was removed and added again looks the same, but has no strategy. */
  private async subscribeAll(): Promise<void> {
    const { device, sensors, outlet } = this;
    this.isSubscribing = true;
    while (this.isStale) {
      this.isStale = false;
      const { ok, args, informs } = await this.link.request('sensor-list');
      if (!ok) throw new Error(`it refused to list its sensors: ${args.join(' ')}`);
      const listed = this.wantedAmong(informs);
      outlet.publish(listed.map((sensor) => sensors.describe(sensor, device.strategyFor(sensor.katcpName))));
      this.publishHeld();
      const remaining = new Set(listed.map(({ katcpName }) => katcpName));
      outlet.publish(sensors.markUnreachable(remaining));
      this.onListed();
      const subscribed = await Promise.all(listed.map((sensor) => this.subscribe(sensor)));
      this.log.info(`Following ${formatCount(subscribed.filter(Boolean).length, 'sensor')} of ${device.component}`);
    }
    this.isSubscribing = false;
  }

  /** Returns, in order of name, the sensors of a listing that are well formed and whose strategy is not `none`. */
  private wantedAmong(informs: string[][]): ListedSensor[] {
    const wanted: ListedSensor[] = [];
    for (const args of informs) {
      const sensor = parseListedSensor(args);
      if (!sensor) continue;
      const [strategyName] = this.device.strategyFor(sensor.katcpName);
      if (strategyName !== 'none') wanted.push(sensor);
    }
    return wanted.sort((a, b) => (a.katcpName < b.katcpName ? -1 : 1));
  }

  /** Returns whether the sensor is followed, by its own strategy or else by `auto`, which every device must know. */
  private async subscribe(sensor: ListedSensor): Promise<boolean> {
    const name = sensor.katcpName;
    const strategy = this.device.strategyFor(name);
    const reply = await this.link.request('sensor-sampling', name, ...strategy);
    if (reply.ok) return true;
    const { ok } = await this.link.request('sensor-sampling', name, 'auto');
    if (ok) this.outlet.publish([this.sensors.describe(sensor, ['auto'])]);
    const refusal = `${this.device.component} refused "${strategy.join(' ')}" for ${name} (${reply.args.join(' ')})`;
    this.log.warn(`${refusal}; ${ok ? 'it is followed by "auto"' : 'it is not followed'}`);
    return ok;
  }
}
