import { setFlagsFromString } from 'node:v8';
import type { Command, Option } from 'commander';
import { SubjectPattern } from '../../bus2db/subjects.ts';
import { type Archive, checkReachable, readArchiveRow } from '../../lib/storage/identity.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { becomeReadOnly } from '../../lib/storage/recovery/mirror.ts';
import { DEFAULT_NATS_URL } from '../../ops/supervisor/locate-services.ts';
import { freePort, localAddress } from '../../ops/supervisor/ports.ts';
import { checkAccessOptions } from '../../query/http/access.ts';
import { READ_CONNECTIONS } from '../../query/limits.ts';
import type { QueryOptions } from '../../query/server.ts';
import {
  accessFlags,
  addFlags,
  type BusFlags,
  busFlags,
  hostFlag,
  metricsFlag,
  queryFlags,
  readOnlyFlag,
} from '../options.ts';
import { defineCommand, type Session, stopSignal, withSession } from '../session.ts';

// Each role is loaded only by the process that runs it.

type RunRole = (session: Session, signal: AbortSignal, ready: (message: string) => void) => Promise<void>;

interface RoleFlags {
  host: string;
  metricsPort?: number;
  readOnly?: boolean;
}

/** `isReady` throws unless what the role depends on answers. */
async function runRole(command: Command, connections: number, run: RunRole, isReady = checkReachable): Promise<void> {
  // On a machine with much memory, V8 would let the heap grow to four times what is live.
  setFlagsFromString(`--heap-growing-percent=${command.name() === 'query' ? 75 : 50}`);
  const { host, metricsPort, readOnly } = command.opts<RoleFlags>();
  const signal = stopSignal();
  let opened: Archive | undefined;
  const archive = (): Promise<Archive> =>
    opened ? Promise.resolve(opened) : Promise.reject(new Error('Postgres has not answered yet'));
  if (metricsPort) {
    const { serveProbes } = await import('../health-server.ts');
    const { metricsText } = await import('../../lib/storage/monitoring/metrics.ts');
    const metrics = (): Promise<string> => metricsText(async () => readStatus((await archive()).db));
    await serveProbes(host, metricsPort, { ready: () => archive().then(isReady), metrics });
  }
  return withSession(command, { connections, waitUntil: signal, writes: !readOnly }, async (session) => {
    if (readOnly) await becomeReadOnly(session.archive.db);
    opened = { ...session.archive, db: session.archive.db.reserved };
    let said = false;
    return run(session, signal, (message) => {
      // Under `skylog up`, that does the talking.
      if (process.connected) process.send?.('ready');
      else if (!said) session.log.info(message);
      said = true;
    });
  });
}

const probeFlags = (): Option[] => [metricsFlag('serve /metrics, /healthz and /readyz on this port'), hostFlag()];

async function isIngestReady({ db }: Archive): Promise<void> {
  const { checkBus } = await import('../../bus2db/metrics.ts');
  await Promise.all([readArchiveRow(db), checkBus()]);
}

const EXTERNAL = '--postgres-url postgres://skylog@db/skylog';

export function roleCommands(program: Command): void {
  const details = 'Any number may run at once.';
  defineCommand(
    program,
    {
      usage: 'bus2db',
      summary: 'run one role: write what is published on NATS to the buffer',
      details,
      examples: [`skylog bus2db --nats-url nats://bus:4222 ${EXTERNAL}`],
    },
    (command) => addFlags(addFlags(command, 'Options:', probeFlags()), 'The bus:', busFlags()),
  ).action((flags: BusFlags, command: Command) =>
    runRole(
      command,
      5,
      async ({ archive, services, log }, signal, ready) => {
        const { runBus2db } = await import('../../bus2db/worker.ts');
        const options = {
          url: services.natsUrl ?? DEFAULT_NATS_URL,
          mode: flags.bus,
          subjects: {
            samples: new SubjectPattern(flags.samplesSubject),
            attributes: new SubjectPattern(flags.attributesSubject),
          },
          stream: { name: flags.stream, bytes: flags.streamBytes, replicas: flags.streamReplicas },
        };
        await runBus2db(archive.db, options, log, signal, () => ready(`Taking samples from ${flags.samplesSubject}`));
      },
      isIngestReady,
    ),
  );

  defineCommand(
    program,
    {
      usage: 'archiver',
      summary: 'run one role: seal, ship, repack, trim and collect on schedule',
      details,
      examples: [`skylog archiver ${EXTERNAL} --store-url https://KEY:SECRET@ceph/skylog`],
    },
    (command) => addFlags(command, 'Options:', [...probeFlags(), readOnlyFlag()]),
  ).action(({ readOnly }: RoleFlags, command: Command) =>
    // Enough connections for every job to hold its locks and still query.
    runRole(command, 24, async ({ archive, log }, signal, ready) => {
      const { runArchiver, runReadOnlyArchiver } = await import('../../archiver/schedule.ts');
      ready(`${readOnly ? 'Following' : 'Archiving to'} ${archive.store.label}`);
      await (readOnly ? runReadOnlyArchiver : runArchiver)(archive, log, signal);
    }),
  );

  defineCommand(
    program,
    {
      usage: 'query',
      summary: 'run one role: serve the HTTP API',
      details,
      examples: [`skylog query --port 8080 ${EXTERNAL} --store-url https://KEY:SECRET@ceph/skylog`],
    },
    (command) => addFlags(addFlags(command, 'Options:', queryFlags()), 'Access:', accessFlags()),
  ).action((flags: QueryOptions, command: Command) => {
    checkAccessOptions(flags);
    return runRole(command, READ_CONNECTIONS, async ({ archive, log }, signal, ready) => {
      const { runQuery } = await import('../../query/server.ts');
      await freePort(flags.host, flags.port);
      await runQuery(archive, flags, log, signal, (port) => ready(`Serving http://${localAddress(flags.host, port)}`));
    });
  });
}
