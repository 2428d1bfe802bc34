/**
 * `skylog bus2db`, `skylog archiver` and `skylog query`, each of which runs one role until it is stopped. A role's code
 * is loaded only by the process that runs it.
 */

import { setFlagsFromString } from 'node:v8';
import type { Command, Option } from 'commander';
import type { Logger } from 'pino';
import { SubjectPattern } from '../../bus2db/subjects.ts';
import { type Archive, checkReachable, readArchiveRow } from '../../lib/storage/identity.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { becomeReadOnly } from '../../lib/storage/recovery/mirror.ts';
import { DEFAULT_NATS_URL } from '../../ops/supervisor/locate-services.ts';
import { freePort, localAddress } from '../../ops/supervisor/ports.ts';
import { checkAccessOptions } from '../../query/http/access.ts';
import { READ_CONNECTIONS } from '../../query/limits.ts';
import type { QueryOptions } from '../../query/server.ts';
import { defineCommand } from '../define-command.ts';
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
import { type Session, withSession } from '../session.ts';
import { stopSignal } from '../stop-signal.ts';

interface RoleFlags {
  host: string;
  metricsPort?: number;
  readOnly?: boolean;
}

interface RoleSpec {
  /** The size of its pool of connections to Postgres. */
  connections: number;
  /** Throws unless what the role depends on answers. By default, that is the database and the store. */
  checkReady?: (archive: Archive) => Promise<unknown>;
  /** Runs the role until `signal` aborts, and calls `onReady` with a line for the log once it is at work. */
  run: (session: Session, signal: AbortSignal, onReady: (message: string) => void) => Promise<void>;
}

const BUS2DB_CONNECTIONS = 5;
/** There are enough for every job to hold its locks and still query. */
const ARCHIVER_CONNECTIONS = 24;

const EXTERNAL = '--postgres-url postgres://skylog@db/skylog';
const DETAILS = 'Any number may run at once.';

const BUS2DB_HELP = {
  usage: 'bus2db',
  summary: 'run one role: write what is published on NATS to the buffer',
  details: DETAILS,
  examples: [`skylog bus2db --nats-url nats://bus:4222 ${EXTERNAL}`],
};

const ARCHIVER_HELP = {
  usage: 'archiver',
  summary: 'run one role: seal, ship, repack, trim and collect on schedule',
  details: DETAILS,
  examples: [`skylog archiver ${EXTERNAL} --store-url https://KEY:SECRET@ceph/skylog`],
};

const QUERY_HELP = {
  usage: 'query',
  summary: 'run one role: serve the HTTP API',
  details: DETAILS,
  examples: [`skylog query --port 8080 ${EXTERNAL} --store-url https://KEY:SECRET@ceph/skylog`],
};

const probeFlags = (): Option[] => [metricsFlag('serve /metrics, /healthz and /readyz on this port'), hostFlag()];

export function roleCommands(program: Command): void {
  defineCommand(program, BUS2DB_HELP, (command) => {
    addFlags(command, 'Options:', probeFlags());
    addFlags(command, 'The bus:', busFlags());
  }).action((flags: BusFlags, command: Command) => runRole(command, bus2dbRole(flags)));

  defineCommand(program, ARCHIVER_HELP, (command) => {
    addFlags(command, 'Options:', [...probeFlags(), readOnlyFlag()]);
  }).action((flags: RoleFlags, command: Command) => runRole(command, archiverRole(flags)));

  defineCommand(program, QUERY_HELP, (command) => {
    addFlags(command, 'Options:', queryFlags());
    addFlags(command, 'Access:', accessFlags());
  }).action((flags: QueryOptions, command: Command) => {
    checkAccessOptions(flags);
    return runRole(command, queryRole(flags));
  });
}

function bus2dbRole(flags: BusFlags): RoleSpec {
  return {
    connections: BUS2DB_CONNECTIONS,
    async checkReady({ db }) {
      const { checkBus } = await import('../../bus2db/metrics.ts');
      await Promise.all([readArchiveRow(db), checkBus()]);
    },
    async run({ archive, services, log }, signal, onReady) {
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
      await runBus2db(archive.db, options, log, signal, () => onReady(`Taking samples from ${flags.samplesSubject}`));
    },
  };
}

function archiverRole({ readOnly }: RoleFlags): RoleSpec {
  return {
    connections: ARCHIVER_CONNECTIONS,
    async run({ archive, log }, signal, onReady) {
      const { runArchiver, runReadOnlyArchiver } = await import('../../archiver/schedule.ts');
      if (readOnly) {
        onReady(`Following ${archive.store.label}`);
        await runReadOnlyArchiver(archive, log, signal);
      } else {
        onReady(`Archiving to ${archive.store.label}`);
        await runArchiver(archive, log, signal);
      }
    },
  };
}

function queryRole(flags: QueryOptions): RoleSpec {
  return {
    connections: READ_CONNECTIONS,
    async run({ archive, log }, signal, onReady) {
      const { runQuery } = await import('../../query/server.ts');
      // If the port is taken, this says so in plain words.
      await freePort(flags.host, flags.port);
      const onListening = (port: number): void => onReady(`Serving http://${localAddress(flags.host, port)}`);
      await runQuery(archive, flags, log, signal, onListening);
    },
  };
}

async function runRole(command: Command, { connections, checkReady = checkReachable, run }: RoleSpec): Promise<void> {
  // On a machine with much memory, V8 would let the heap grow to four times what is live.
  setFlagsFromString(`--heap-growing-percent=${command.name() === 'query' ? 75 : 50}`);
  const { host, metricsPort, readOnly } = command.opts<RoleFlags>();
  const signal = stopSignal();

  // The probes are served from the start, so that they answer while the role still waits for Postgres.
  let opened: Archive | undefined;
  const openedArchive = (): Archive => {
    if (!opened) throw new Error('Postgres has not answered yet');
    return opened;
  };
  if (metricsPort) {
    const { serveProbes } = await import('../health-server.ts');
    const { metricsText } = await import('../../lib/storage/monitoring/metrics.ts');
    await serveProbes(host, metricsPort, {
      ready: async () => checkReady(openedArchive()),
      metrics: () => metricsText(async () => readStatus(openedArchive().db)),
    });
  }

  return withSession(command, { connections, waitUntil: signal, writes: !readOnly }, async (session) => {
    if (readOnly) await becomeReadOnly(session.archive.db);
    opened = { ...session.archive, db: session.archive.db.reserved };
    return run(session, signal, readyReporter(session.log));
  });
}

/** A role that `skylog up` started tells that process that it is ready. One that runs alone logs it, the first time. */
function readyReporter(log: Logger): (message: string) => void {
  let wasReported = false;
  return (message) => {
    if (process.connected) process.send?.('ready');
    else if (!wasReported) log.info(message);
    wasReported = true;
  };
}
