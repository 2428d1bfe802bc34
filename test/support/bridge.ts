import { onTestFinished } from 'vitest';
import { tempFolder } from './archive.ts';
import { katcpDevice } from './katcp-device.ts';
import { startSkylog } from './processes.ts';

export const integer = (value) => ['\\@ \\@ integer', String(value)];

/** A bridge to a new device, which has these integer sensors with these values. */
export async function startBridge(url, component, values, { state = tempFolder(), flags = [] } = {}) {
  const sensors = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, integer(value)]));
  const device = await katcpDevice(sensors);
  const args = ['katcp', `127.0.0.1:${device.port}`, '--component', component, '--nats-url', url, ...flags];
  const bridge = startSkylog(args, { env: { XDG_STATE_HOME: state } });
  const stop = () => {
    bridge.child.kill('SIGINT');
    return bridge.ended;
  };
  onTestFinished(stop);
  return Object.assign(bridge, { device, sensors, stop });
}

/** By sensor, the different values that it has had. */
export async function valuesBySensor(archive) {
  const values = {};
  for (const { name } of await archive.db.query('SELECT name FROM sensors'))
    values[name] = [...new Set(await archive.values(name))];
  return values;
}
