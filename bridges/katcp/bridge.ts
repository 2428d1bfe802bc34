/** The KATCP bridge: it follows one device's sensors, over one connection after another. */

import type { Logger } from 'pino';
import { FailureLog } from '../../lib/core/async/failure-log.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { NamedOutlet } from '../base/named-outlet.ts';
import type { OutletOptions } from '../base/outlet.ts';
import type { Device } from './devices.ts';
import { DeviceSensors } from './sensors.ts';
import { Session } from './session.ts';

export interface BridgeOptions extends OutletOptions {
  /** Seconds of silence after which a device has gone. */
  deviceTimeout: number;
}

const RECONNECT_SECONDS = 1;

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
  const failures = new FailureLog(log, `The link to ${device.component} at ${device.host}:${device.port}`);
  while (!signal.aborted) {
    const session = new Session(device, sensors, outlet, log, () => failures.succeeded());
    try {
      await session.run(options.deviceTimeout, signal);
    } catch (error) {
      if (!signal.aborted) failures.failed(error);
    }
    session.publishHeld();
    outlet.publish(sensors.markUnreachable());
    await pause(RECONNECT_SECONDS, signal);
  }
  await outlet.close();
}
