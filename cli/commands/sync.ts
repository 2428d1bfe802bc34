import type { Command } from 'commander';
import { Sync, type Synced } from '../../archiver/recovery/sync.ts';
import { FailureLog } from '../../lib/core/async/failure-log.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { formatBytes, formatCount, parseBytes } from '../../lib/core/units.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { storeUrlOf } from '../../ops/supervisor/locate-services.ts';
import { createLog } from '../log.ts';
import { addFlags, expecting, flag, jsonFlag, wholeNumber } from '../options.ts';
import { everyFewSeconds } from '../progress.ts';
import { type CommonFlags, defineCommand, printResult, stopSignal } from '../session.ts';

type SyncFlags = CommonFlags & { to: string; follow?: boolean; concurrency: number; bandwidth?: number };

const FOLLOW_SECONDS = 5;

const describe = ({ objects, manifests, bytes, deleted }: Synced): string =>
  `Copied ${formatCount(objects, 'object')} and ${formatCount(manifests, 'manifest')}, ${formatBytes(bytes)}` +
  (deleted ? `; deleted ${formatCount(deleted, 'object')} as the source did` : '');

export function syncCommand(program: Command): void {
  const about = {
    usage: 'sync',
    summary: 'copy the repacked days and the attributes to a second store',
    details: 'It goes on where it left off, and needs no database.',
    examples: [
      'skylog sync --to /mnt/second/archive',
      'SKYLOG_TO=https://KEY:SECRET@ceph.example.org/skylog skylog sync --follow --bandwidth 10MB',
    ],
  };
  defineCommand(program, about, (command) =>
    addFlags(command, 'Options:', [
      flag('--to <store>', 'the second store, given as --store-url is').makeOptionMandatory(),
      flag('--follow', 'keep copying until Ctrl-C'),
      flag('--concurrency <count>', 'objects under way at once').default(8).argParser(wholeNumber(1, 256)),
      flag('--bandwidth <size>', 'the most bytes a second (default: no limit)').argParser(
        expecting('a size such as 10MB', (text) => parseBytes(text.replace(/\/s$/, '')) || undefined),
      ),
      jsonFlag(),
    ]),
  ).action(async (flags: SyncFlags, command: Command) => {
    const [log, signal] = [createLog('sync', flags), stopSignal()];
    const onProgress = everyFewSeconds((done: Synced) => log.info(`${describe(done)} so far`));
    const sync = new Sync(await openStore(await storeUrlOf(flags)), await openStore(flags.to), {
      ...flags,
      signal,
      onProgress,
    });
    if (!flags.follow) {
      const done = await sync.run().catch((error: unknown) => {
        throw signal.aborted ? new Error('Stopped; the next sync goes on from here') : error;
      });
      return printResult(
        command,
        done,
        done.manifests ? `${describe(done)}.` : 'Nothing new to copy. Days are copied once they are repacked.',
      );
    }
    for (const trouble = new FailureLog(log, 'Copying'); !signal.aborted; await pause(FOLLOW_SECONDS, signal)) {
      try {
        const done = await sync.run();
        trouble.succeeded();
        if (done.objects + done.deleted > 0) log.info(describe(done));
      } catch (error) {
        if (!signal.aborted) trouble.failed(error);
      }
    }
  });
}
