/** `skylog export`, which writes samples to a file or to stdout. The formats themselves are in tools/export/. */

import { createWriteStream } from 'node:fs';
import { realpath, rename, rm, stat } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { Command } from 'commander';
import { badRequest, codeOf } from '../../lib/core/errors.ts';
import { parsePattern } from '../../lib/core/fields/path.ts';
import { parseDuration, parseTimeRange, systemClock } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import type { Export } from '../../tools/export/export.ts';
import type { Resampling } from '../../tools/export/wide.ts';
import { defineCommand } from '../define-command.ts';
import { addFlags, expecting, flag, type RangeFlags, rangeFlags, repeated } from '../options.ts';
import { printAll } from '../output.ts';
import { startShareProgress } from '../progress.ts';
import { withSession } from '../session.ts';
import { stopSignal } from '../stop-signal.ts';

interface ExportFlags extends RangeFlags, Partial<Resampling> {
  sensor?: string[];
  match?: string;
  field?: string[];
  output?: string;
  format?: Export['format'];
}

const HELP = {
  usage: 'export',
  summary: 'write samples to NDJSON, CSV or Parquet',
  details: 'By default, every sensor and all time. NDJSON has the attributes too, and imports to an identical archive.',
  examples: [
    'skylog export --output everything.ndjson.gz',
    'skylog export --match ^anc_ --start 2024-03-01 --end 2024-04-01 --output march.parquet',
    'skylog export --sensor wind_speed --sensor air_temperature --step 10m --output weather.csv',
    "skylog export --sensor mirror_forces --field 'value.*' --output forces.parquet",
  ],
};

/** Why a file was not written, by the code of the error. */
const WRITE_FAILURES: Partial<Record<string, string>> = {
  ABORT_ERR: 'it was interrupted',
  ENOENT: 'its folder does not exist',
  EACCES: 'permission is denied',
  ENOSPC: 'the disk is full',
};

const stepArgument = expecting('a duration of 1ms or more, such as 10m', (text) => {
  const seconds = parseDuration(text);
  return seconds !== undefined && seconds >= 0.001 ? seconds : undefined;
});

export function exportCommand(program: Command): void {
  defineCommand(program, HELP, (command) => {
    addFlags(command, 'Options:', [
      flag('--sensor <name>', 'a sensor; may repeat').argParser(repeated),
      flag('--match <regex>', 'the sensors whose names hold a match'),
      ...rangeFlags(),
      flag('-o, --output <file>', 'gzipped if it ends in .gz (default: standard output)'),
      flag('--format <format>', "(default: by the file's name, else ndjson, or csv for a wide table)").choices([
        'ndjson',
        'csv',
        'parquet',
      ]),
    ]);
    addFlags(command, 'For a wide table, with a column for each sensor or field:', [
      flag(
        '--field <path>',
        "such as value.az or 'value.*'; may repeat. Without --step, CSV or Parquet with a row for each time",
      ).argParser(repeated),
      flag('--step <duration>', 'the time between rows; CSV only').argParser(stepArgument),
      flag('--fn <name>', "what stands for a step's samples (default: mean)").choices([
        'mean',
        'first',
        'last',
        'min',
        'max',
      ]),
      flag('--fill <how>', 'a step without samples (default: none)').choices(['none', 'previous']),
      flag('--include-bad', 'use values under unknown, failure, unreachable and inactive too'),
    ]);
  }).action(runExport);
}

async function runExport(flags: ExportFlags, command: Command): Promise<void> {
  const form = formOf(flags);
  const range = parseTimeRange(flags, systemClock());
  const patterns = flags.field?.map(parsePattern) ?? [];
  const { chooseSensors, exportBytes } = await import('../../tools/export/export.ts');
  await withSession(command, {}, async ({ archive }) => {
    const sensors = await chooseSensors(archive.db, flags.sensor, flags.match);
    // A bar would be mixed with samples that go to the same terminal.
    const progress = flags.output || !process.stdout.isTTY ? startShareProgress('Exporting') : undefined;
    let samples = 0;
    const advance = (count: number, share: number): void => {
      samples += count;
      progress?.reach(share);
    };
    const bytes = exportBytes(archive, { ...form, sensors, patterns, range, advance });
    try {
      if (flags.output && flags.output !== '-') await save(bytes, flags.output);
      else await printAll(bytes);
      advance(0, 1);
    } finally {
      progress?.stop();
    }
    const unit = patterns.length > 0 ? 'value' : 'sample';
    console.error(`Exported ${formatCount(samples, unit)} of ${formatCount(sensors.length, 'sensor')}.`);
  });
}

/** Settles the format and the resampling, and refuses flags that contradict each other. */
function formOf(flags: ExportFlags): Pick<Export, 'format' | 'resampling' | 'includeBad'> {
  const { output, step, fn, fill, field, includeBad = false } = flags;
  const named = /\.(csv|parquet)(\.gz)?$/i.exec(output ?? '')?.[1].toLowerCase() as Export['format'] | undefined;
  const isWide = step !== undefined || field !== undefined;
  const asksNdjson = field !== undefined && /\.(ndjson|jsonl)(\.gz)?$/i.test(output ?? '');
  const format = flags.format ?? named ?? (isWide && !asksNdjson ? 'csv' : 'ndjson');
  if (step && format === 'parquet') {
    throw badRequest('--step makes wide CSV, not parquet; /api/v1/table gives Parquet with a step');
  }
  if (step && format === 'ndjson') throw badRequest('--step makes wide CSV, not ndjson');
  if (field && format === 'ndjson') throw badRequest('--field makes a wide table, which is CSV or Parquet, not ndjson');
  if (!step && (fn || fill)) throw badRequest('--fn and --fill are for wide CSV; give --step too');
  if (includeBad && !isWide)
    throw badRequest('--include-bad is for --step and --field; other exports have every sample');
  if (format === 'parquet' && !output && process.stdout.isTTY) throw badRequest('Parquet is not text; give --output');
  const resampling = step ? { step, fn: fn ?? 'mean', fill: fill ?? 'none', includeBad } : undefined;
  return { format, resampling, includeBad };
}

/**
 * Writes the bytes to `output`. A file gets its name only when it is whole, so an export that fails is never taken for
 * one that did not. A pipe or a device is written directly.
 */
async function save(bytes: AsyncIterable<Buffer>, output: string): Promise<void> {
  const found = await stat(output).catch(() => undefined);
  if (found?.isDirectory()) throw badRequest(`${output} is a folder; give a file`);
  const isPipe = found !== undefined && !found.isFile();
  const path = found?.isFile() ? await realpath(output) : output;
  const partial = isPipe ? path : `${path}.${process.pid}.partial`;
  const zipping = /\.gz$/i.test(output) ? [createGzip({ level: 3 })] : [];
  try {
    const streams = [Readable.from(bytes), ...zipping, createWriteStream(partial, { flush: !isPipe })];
    await pipeline(streams, { signal: stopSignal() });
    if (!isPipe) await rename(partial, path);
  } catch (cause) {
    if (!isPipe) await rm(partial, { force: true });
    const why = WRITE_FAILURES[codeOf(cause) ?? ''];
    throw why ? new Error(`${output} was not written: ${why}`, { cause }) : cause;
  }
}
