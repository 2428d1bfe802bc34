// The KATCP bridge: it follows one device's sensors, over one connection after another.

import type { Logger } from 'pino';
import { FailureLog } from '../../lib/core/async/failure-log.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { quote } from '../../lib/core/errors.ts';
import { systemClock } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { NamedOutlet } from '../base/named-outlet.ts';
import type { OutletOptions } from '../base/outlet.ts';
import type { Device } from './devices.ts';
import { Link } from './link.ts';
import { DeviceSensors } from './sensors.ts';

export interface BridgeOptions extends OutletOptions {
  /** Seconds of silence after which a device has gone. */
  deviceTimeout: number;
}

const RETRY_SECONDS = 1;

/**
 * Publishes one device's sensors until `signal` aborts, whatever becomes of the device or of NATS meanwhile.
 * It rejects if it has to stop with documents that are neither acknowledged nor saved.
 */
export async function runBridge(
  device: Device,
  options: BridgeOptions,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  const outlet = await NamedOutlet.open({ scheme: 'katcp_name', component: device.component }, options, log, signal);
  if (!outlet) return;
  const sensors = new DeviceSensors();
  const trouble = new FailureLog(log, `The link to ${device.component} at ${device.host}:${device.port}`);
  for (; !signal.aborted; await pause(RETRY_SECONDS, signal)) {
    const visit = new Visit(device, sensors, outlet, log, () => trouble.succeeded());
    const stop = (): void => visit.link.end('Skylog is stopping');
    signal.addEventListener('abort', stop);
    await visit.link.run(options.deviceTimeout).catch((error: unknown) => signal.aborted || trouble.failed(error));
    signal.removeEventListener('abort', stop);
    visit.release();
    outlet.publish(sensors.lose());
  }
  await outlet.close();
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
    private readonly outlet: NamedOutlet,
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
      outlet.publish(listed.map((sensor) => sensors.describe(sensor, device.strategyFor(sensor[0]))));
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
    if (ok) this.outlet.publish([this.sensors.describe(sensor, ['auto'])]);
    const refusal = `${this.device.component} refused "${strategy.join(' ')}" for ${name} (${reply.args.join(' ')})`;
    this.log.warn(`${refusal}; ${ok ? 'it is followed by "auto"' : 'it is not followed'}`);
    return ok;
  }
}
