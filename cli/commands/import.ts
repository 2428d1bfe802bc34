/**
 * `skylog import`, which reads files into the archive and reports what it made of them. The readers are in
 * tools/import/.
 */

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { keepBudgetNow, repackNow } from '../../archiver/commands.ts';
import { repackOnAllCores } from '../../archiver/threads.ts';
import { dayOf, systemClock } from '../../lib/core/time/time.ts';
import { ImportWriter } from '../../lib/storage/write/import-writer.ts';
import type { ImportSummary } from '../../tools/import/run.ts';
import { findSources, type Source } from '../../tools/import/source.ts';
import { defineCommand } from '../define-command.ts';
import { addImportFlags, type ImportFlags } from '../import-flags.ts';
import { describeImport, describeUnfinished } from '../import-report.ts';
import { tellingOfInterruption } from '../interruption.ts';
import { printResult } from '../output.ts';
import { startProgress } from '../progress.ts';
import { withSession } from '../session.ts';
import { planUndo } from '../undo-import.ts';

/** Above so many samples, the repack uses threads. Starting one takes as long as repacking about half as many. */
const SAMPLES_WORTH_THREADS = 2_000_000;

const HELP = {
  usage: 'import <files...>',
  summary: "import loggers' tables, workbooks, Parquet, FITS, NDJSON and more",
  details:
    'Files may be gzipped, a folder stands for its files, and - for standard input. Importing twice is harmless.',
  examples: [
    'skylog import weather.csv --prefix mast_ --tz Europe/Berlin --dry-run',
    'skylog import --format katstore sensors_meta.csv objects/',
  ],
};

export function importCommand(program: Command): void {
  defineCommand(program, HELP, addImportFlags).action(runImport);
}

async function runImport(paths: string[], flags: ImportFlags, command: Command): Promise<void> {
  const scratch = await mkdtemp(join(tmpdir(), 'skylog-import-'));
  try {
    const sources = await findSources(paths, scratch, flags.maxUnpacked);
    await importAll(sources, flags, command);
  } finally {
    await rm(scratch, { recursive: true });
  }
}

async function importAll(sources: Source[], flags: ImportFlags, command: Command): Promise<void> {
  const { importFiles, understandFiles } = await import('../../tools/import/import.ts');
  // A file that is ambiguous or looks misread is refused here, before any server is started or any sample is stored.
  const understanding = await understandFiles(sources, flags, (work) => withProgress('Checking', sources, work));
  const { notes, preview } = understanding;
  if (flags.dryRun) {
    const report = { ...understanding.summary, notes, preview };
    printResult(command, report, describeImport(report));
    return;
  }

  await withSession(command, { create: true, writes: true }, async ({ archive, services }) => {
    const undo = await planUndo(archive, command, understanding.sensors);
    const writer = new ImportWriter(archive.db);
    const options = { writer, strict: flags.strict, afterBatch: () => keepBudgetNow(archive) };
    const store = (): Promise<ImportSummary> =>
      withProgress('Storing', sources, () => importFiles(understanding, options));
    let summary: ImportSummary;
    try {
      summary = await tellingOfInterruption(() => describeUnfinished(undo), store);
    } catch (error) {
      if (writer.days.size > 0) console.error(describeUnfinished(undo));
      throw error;
    }
    if (!undo) notes.push('No command takes this import back, since it only set attributes of sensors that were there');
    if (summary.samples !== understanding.summary.samples) {
      notes.push('A file changed while it was read, so the command below may not take all of it back');
    }
    const report = { ...summary, notes, undo };
    printResult(command, report, describeImport(report));

    const pastDays = new Set([...writer.days].filter((day) => day < dayOf(systemClock())));
    if (summary.samples > SAMPLES_WORTH_THREADS) await repackOnAllCores(archive, { ...services, days: pastDays });
    await repackNow(archive, (day) => pastDays.has(day));
  });
}

async function withProgress<T>(doing: string, sources: Source[], work: () => Promise<T>): Promise<T> {
  const totalBytes = sources.reduce((sum, { size }) => sum + size, 0);
  const progress = startProgress(doing, totalBytes);
  for (const source of sources) source.onRead = (bytes) => progress.advance(bytes);
  try {
    return await work();
  } finally {
    for (const source of sources) source.onRead = () => undefined;
    progress.stop();
  }
}
