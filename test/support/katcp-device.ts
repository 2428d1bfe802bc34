import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';

/** A KATCP v5 device. `sensors` holds, by name and as on the wire, `[what #sensor-list says, the value]`. */
export async function katcpDevice(sensors, { version = '5.0-IM', refuses = /^$/ } = {}) {
  const clients = new Map();
  const status = (name, value, word = 'nominal') => `#sensor-status 1700000000.25 1 ${name} ${word} ${value}`;
  const server = createServer((socket) => {
    const strategies = new Map();
    const say = (line) => device.isMute || socket.write(`${line}\r\n`, 'latin1');
    clients.set(socket, strategies);
    socket.on('error', () => undefined).on('close', () => clients.delete(socket));
    say(`#version-connect katcp-protocol ${version}`);
    createInterface(socket)
      .on('error', () => undefined)
      .on('line', (line) => {
        const [head, name, ...strategy] = line.slice(1).split(' ');
        if (head.includes('[') !== version.includes('I')) return say(`!${head} invalid ids`);
        if (head.startsWith('sensor-list'))
          for (const [one, [listing]] of Object.entries(sensors)) say(`#${head} ${one} ${listing}`);
        if (head.startsWith('sensor-sampling')) {
          if (!sensors[name] || refuses.test(strategy[0])) return say(`!${head} fail Not\\_supported`);
          strategies.set(name, strategy.join(' '));
          say(status(name, sensors[name][1]));
        }
        say(`!${head} ok`);
      });
  });
  const device = {
    port: 0,
    isMute: false,
    strategies: () => Object.fromEntries([...clients.values()].at(-1) ?? []),
    say: (line) => clients.forEach((_, socket) => socket.write(`${line}\n`, 'latin1')),
    set: (name, value, word?) => device.say(status(name, (sensors[name][1] = value), word)),
    start: async () => {
      await once(server.listen(device.port, '127.0.0.1'), 'listening');
      device.port = server.address().port;
    },
    stop: () => new Promise((resolve) => (server.close(resolve), clients.forEach((_, socket) => socket.destroy()))),
  };
  await device.start();
  onTestFinished(device.stop);
  return device;
}
