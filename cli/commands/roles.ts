import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { SubjectPattern } from '../../bus2db/subjects.ts';
import { freePort, localAddress } from '../../ops/ports.ts';
import { DEFAULT_NATS_URL } from '../../publishers/nats-url.ts';
import type { QueryOptions } from '../../query/server.ts';
import { addFlags, type BusFlags, busFlags, queryFlags } from '../options.ts';
import { defineCommand, type Session, stopSignal, withSession } from '../session.ts';

// Each role is loaded only by the process that runs it.

type RunRole = (session: Session, signal: AbortSignal, ready: (message: string) => void) => Promise<void>;

function runRole(command: Command, connections: number, run: RunRole): Promise<void> {
  // On a machine with much memory, V8 would let the heap grow to four times what is live.
  setFlagsFromString('--heap-growing-percent=50');
  const signal = stopSignal();
  return withSession(command, { connections, waitUntil: signal }, (session) => {
    let said = false;
    return run(session, signal, (message) => {
      // Under `skylog up`, that does the talking.
      if (process.connected) process.send?.('ready');
      else if (!said) session.log.info(message);
      said = true;
    });
  });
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
    (command) => addFlags(command, 'The bus:', busFlags()),
  ).action((flags: BusFlags, command: Command) =>
    runRole(command, 5, async ({ archive, services, log }, signal, ready) => {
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
    }),
  );

  defineCommand(program, {
    usage: 'archiver',
    summary: 'run one role: seal, ship, repack, trim and collect on schedule',
    details,
    examples: [`skylog archiver ${EXTERNAL} --store-url https://KEY:SECRET@ceph/skylog`],
  }).action((_, command: Command) =>
    // Enough connections for every job to hold its locks and still query.
    runRole(command, 20, async ({ archive, log }, signal, ready) => {
      const { runArchiver } = await import('../../archiver/schedule.ts');
      ready(`Archiving to ${archive.store.label}`);
      await runArchiver(archive, log, signal);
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
    (command) => addFlags(command, 'Options:', queryFlags()),
  ).action((flags: QueryOptions, command: Command) =>
    runRole(command, 12, async ({ archive, log }, signal, ready) => {
      const { runQuery } = await import('../../query/server.ts');
      await freePort(flags.host, flags.port);
      await runQuery(archive, flags, log, signal, (port) => ready(`Serving http://${localAddress(flags.host, port)}`));
    }),
  );
}
