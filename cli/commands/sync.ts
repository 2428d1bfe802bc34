/** `skylog sync`, which copies the store to a second one, once or continuously. */

import type { Command } from 'commander';
import type { Logger } from 'pino';
import { Sync, type Synced } from '../../archiver/recovery/sync.ts';
import { FailureLog } from '../../lib/core/async/failure-log.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { formatBytes, formatCount, parseBytes } from '../../lib/core/units.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { storeUrlOf } from '../../ops/supervisor/locate-services.ts';
import { type CommonFlags, defineCommand } from '../define-command.ts';
import { createLog } from '../log.ts';
import { addFlags, expecting, flag, jsonFlag, wholeNumber } from '../options.ts';
import { printResult } from '../output.ts';
import { everyFewSeconds } from '../progress.ts';
import { stopSignal } from '../stop-signal.ts';

type SyncFlags = CommonFlags & { to: string; follow?: boolean; concurrency: number; bandwidth?: number };

/** The wait between two rounds of `--follow`. */
const FOLLOW_SECONDS = 5;

const HELP = {
  usage: 'sync',
  summary: 'copy the repacked days and the attributes to a second store',
  details: 'It goes on where it left off, and needs no database.',
  examples: [
    'skylog sync --to /mnt/second/archive',
    'SKYLOG_TO=https://KEY:SECRET@ceph.example.org/skylog skylog sync --follow --bandwidth 10MB',
  ],
};

export function syncCommand(program: Command): void {
  defineCommand(program, HELP, (command) =>
    addFlags(command, 'Options:', [
      flag('--to <store>', 'the second store, given as --store-url is').makeOptionMandatory(),
      flag('--follow', 'keep copying until Ctrl-C'),
      flag('--concurrency <count>', 'objects under way at once').default(8).argParser(wholeNumber(1, 256)),
      flag('--bandwidth <size>', 'the most bytes a second (default: no limit)').argParser(
        expecting('a size such as 10MB', (text) => parseBytes(text.replace(/\/s$/, '')) || undefined),
      ),
      jsonFlag(),
    ]),
  ).action(runSync);
}

async function runSync(flags: SyncFlags, command: Command): Promise<void> {
  const log = createLog('sync', flags);
  const signal = stopSignal();
  const onProgress = everyFewSeconds((done: Synced) => log.info(`${describe(done)} so far`));
  const source = await openStore(await storeUrlOf(flags));
  const target = await openStore(flags.to);
  const sync = new Sync(source, target, { ...flags, signal, onProgress });
  if (flags.follow) await syncUntilStopped(sync, log, signal);
  else await syncOnce(sync, command, signal);
}

async function syncOnce(sync: Sync, command: Command, signal: AbortSignal): Promise<void> {
  const done = await sync.run().catch((error: unknown) => {
    throw signal.aborted ? new Error('Stopped; the next sync goes on from here') : error;
  });
  const text = done.manifests ? `${describe(done)}.` : 'Nothing new to copy. Days are copied once they are repacked.';
  printResult(command, done, text);
}

/** A round that fails is only logged, since the next one goes on from where it stopped. */
async function syncUntilStopped(sync: Sync, log: Logger, signal: AbortSignal): Promise<void> {
  const failures = new FailureLog(log, 'Copying');
  while (!signal.aborted) {
    try {
      const done = await sync.run();
      failures.succeeded();
      if (done.objects + done.deleted > 0) log.info(describe(done));
    } catch (error) {
      if (!signal.aborted) failures.failed(error);
    }
    await pause(FOLLOW_SECONDS, signal);
  }
}

function describe({ objects, manifests, bytes, deleted }: Synced): string {
  const copied = `Copied ${formatCount(objects, 'object')} and ${formatCount(manifests, 'manifest')}, ${formatBytes(bytes)}`;
  return deleted ? `${copied}; deleted ${formatCount(deleted, 'object')} as the source did` : copied;
}
