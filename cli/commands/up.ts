/** `skylog up`: its flags, and the message that says it is ready. The processes are run by ops/supervisor/up.ts. */

import { resolve } from 'node:path';
import type { Command } from 'commander';
import { withoutPassword } from '../../lib/storage/postgres/database.ts';
import type { Addresses } from '../../ops/supervisor/up.ts';
import { checkAccessOptions } from '../../query/http/access.ts';
import type { QueryOptions } from '../../query/server.ts';
import { type CommonFlags, defineCommand } from '../define-command.ts';
import { createLog } from '../log.ts';
import {
  accessFlags,
  addFlags,
  asEnvironment,
  type BusFlags,
  busFlags,
  flag,
  jsonFlag,
  metricsFlag,
  portNumber,
  queryFlags,
} from '../options.ts';
import { stopSignal } from '../stop-signal.ts';

type UpFlags = CommonFlags & QueryOptions & BusFlags & { natsPort: number; json?: boolean; demo?: boolean };

const HELP = {
  usage: 'up',
  summary: 'run the whole of Skylog',
  details: 'Whichever of NATS, Postgres and the store has no URL is embedded, and kept in the data folder.',
  examples: ['skylog up', 'skylog up --demo', 'skylog up --data /srv/skylog --nats-url nats://bus.example.org:4222'],
};

export function upCommand(program: Command): void {
  defineCommand(program, HELP, (command) => {
    const natsPort = flag('--nats-port <port>', "the embedded NATS server's port").default(4222).argParser(portNumber);
    addFlags(command, 'Options:', [
      ...queryFlags(),
      natsPort,
      metricsFlag("the port of bus2db's own metrics and probes; the archiver's is the next"),
      flag('--demo', 'fill it with a simulated telescope, by default in ./skylog-demo').conflicts('readOnly'),
      jsonFlag(),
    ]);
    addFlags(command, 'Access:', accessFlags());
    addFlags(command, 'The bus:', busFlags());
  }).action(runUpCommand);
}

async function runUpCommand(flags: UpFlags, command: Command): Promise<void> {
  checkAccessOptions(flags);
  // `flags` is the command's own record of its options, so `asEnvironment` passes this change on to the roles.
  if (flags.demo && command.getOptionValueSource('data') === 'default') flags.data = resolve('skylog-demo');
  const log = createLog('up', flags);
  const signal = stopSignal();
  signal.addEventListener('abort', () => log.info('Stopping'));
  const roles = { script: process.argv[1], env: { ...process.env, ...asEnvironment(command) } };
  // Only this command may load it. It brings bus2db's metrics with it, which another role would then report as its own.
  const { runUp } = await import('../../ops/supervisor/up.ts');
  await runUp({ ...flags, roles }, log, signal, async (addresses) => {
    const printWelcome = (): void => console.log(welcome(addresses, flags));
    if (flags.demo) {
      const { runDemo } = await import('../demo.ts');
      await runDemo(addresses, flags, log, signal, printWelcome);
    } else {
      printWelcome();
    }
  });
}

function welcome(addresses: Addresses, { data, json, samplesSubject, writeToken }: UpFlags): string {
  const { httpUrl } = addresses;
  const nats = addresses.natsUrl && withoutPassword(addresses.natsUrl);
  const postgres = withoutPassword(addresses.postgresUrl);
  const store = withoutPassword(addresses.storeUrl);
  if (json) return JSON.stringify({ http: httpUrl, nats, postgres, store, data });
  if (!nats) return `Skylog is serving ${store}, read-only, at ${httpUrl}\n\nCtrl-C stops it.`;
  const curl = writeToken === undefined ? 'curl' : 'curl -u ":$SKYLOG_WRITE_TOKEN"';
  const sample = `{"name":"wind_speed","time":${Math.floor(Date.now() / 1000)},"value":4.2}`;
  return `Skylog is ready.

  HTTP      ${httpUrl}  (open it in a browser)
  NATS      ${nats}  (publish on ${samplesSubject})
  Postgres  ${postgres}
  Store     ${store}

Store a sample, and read it back:

  ${curl} ${httpUrl}/api/v1/samples -d '${sample}'
  ${curl} '${httpUrl}/api/v1/samples?sensor=wind_speed'

Ctrl-C stops it.`;
}
