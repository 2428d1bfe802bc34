import { readFile, stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { messageOf } from '../../lib/core/errors.ts';
import type { Block } from '../../lib/core/format/block.ts';
import { Encoding } from '../../lib/core/format/encodings/recipes.ts';
import { CONTROL, NewerFormat } from '../../lib/core/format/envelope.ts';
import { openFrame, samplesOfFrame } from '../../lib/core/format/frame.ts';
import { decodeManifest, type ManifestEntry } from '../../lib/core/format/manifest.ts';
import { type FoundFrame, framesIn } from '../../lib/core/format/object.ts';
import { formatSamples } from '../../lib/core/samples/output-formats.ts';
import type { Samples } from '../../lib/core/samples/samples.ts';
import { formatDay, formatTime } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { storeUrlOf } from '../../ops/supervisor/locate-services.ts';
import { flag, jsonFlag } from '../options.ts';
import { type CommonFlags, defineCommand, printAll, printResult } from '../session.ts';

export function inspectCommand(program: Command): void {
  const about = {
    usage: 'inspect <object>',
    summary: 'print what an object holds',
    details: 'Give a file, or a key in the store. It needs no database.',
    examples: [
      'skylog inspect manifests/000001/000000000001',
      'skylog inspect --samples skylog-data/archive/days/19783/wind_speed-…',
    ],
  };
  defineCommand(program, about, (command) =>
    command.addOption(flag('--samples', 'print its samples, one a line')).addOption(jsonFlag()),
  ).action(async (name: string, flags: CommonFlags & { samples?: boolean }, command: Command) => {
    const bytes = await objectNamed(name, flags);
    if (bytes.toString('latin1', 0, 1) === '{') return void process.stdout.write(bytes);
    if (bytes.toString('latin1', 2, 3) === CONTROL.manifest) return printManifest(command, name, bytes);
    const { frames, findings, newer } = framesIn(bytes);
    if (flags.samples) await printAll(formatSamples(samplesIn(frames), 'ndjson', 'literal'));
    else printResult(command, { frames: frames.map(described), findings, newer }, frames.flatMap(linesOf).join('\n'));
    const complaints: string[] = [];
    if (findings.length > 0) complaints.push(`${name} is damaged, or is not Skylog's: ${findings.join('; ')}`);
    if (newer.length > 0) complaints.push(new NewerFormat(newer[0], name).message);
    if (complaints.length > 0) throw new Error(complaints.join('. '));
  });
}

async function objectNamed(name: string, flags: CommonFlags): Promise<Buffer> {
  const found = await stat(name).catch(() => undefined);
  if (found?.isDirectory()) throw new Error(`${name} is a folder; give one of the objects in it`);
  if (found) return readFile(name);
  const store = await openStore(await storeUrlOf(flags));
  const bytes = await store
    .get(name)
    .catch((cause: unknown) => Promise.reject(new Error(`There is no file ${name}. ${messageOf(cause)}`, { cause })));
  if (!bytes) throw new Error(`There is no file ${name}, and no such object in ${store.label}`);
  return bytes;
}

async function* samplesIn(frames: FoundFrame[]): AsyncGenerator<{ sensor: { name: string }; samples: Samples }> {
  for (const { name, bytes } of frames) {
    for await (const samples of samplesOfFrame(bytes)) yield { sensor: { name }, samples };
  }
}

const COLUMNS = ['time', 'shape', 'value', 'value_ts', 'text', 'rest'];

function columnsOf(block: Block): { column: string; encoding: string; bytes: number }[] {
  return COLUMNS.flatMap((column, i) => {
    const stored = block[6 + i] as Block[6] | null;
    const encoding = i >= 4 ? 'Texts' : Object.entries(Encoding).find(([, tag]) => tag === stored?.[0][0])?.[0];
    return stored ? { column, encoding: (encoding ?? 'unknown').toLowerCase(), bytes: stored[2].length } : [];
  });
}

function described({ bytes, ...frame }: FoundFrame): object {
  const blocks = openFrame(bytes).blocks.map((block) => ({
    count: block[0],
    first: block[1],
    last: block[2],
    min: block[4],
    max: block[5],
    columns: columnsOf(block),
  }));
  return { ...frame, blocks };
}

function linesOf({ name, bytes, offset, length, count, first, last, clock }: FoundFrame): string[] {
  const shared = clock ? `, and a clock of ${formatCount(clock.length)} at ${clock.offset}` : '';
  return [
    `${name}: ${formatCount(count, 'sample')} from ${formatTime(first)} to ${formatTime(last)}, in ${formatCount(length, 'byte')} at ${offset}${shared}`,
    ...openFrame(bytes).blocks.map(
      (block) =>
        `  ${formatCount(block[0], 'row')}: ${columnsOf(block)
          .map(({ column, encoding, bytes: size }) => `${column} ${encoding} ${size} B`)
          .join(', ')}`,
    ),
  ];
}

async function printManifest(command: Command, name: string, bytes: Buffer): Promise<void> {
  const { archive, epoch, number, entries } = await decodeManifest(bytes).catch((cause: unknown) => {
    if (cause instanceof NewerFormat) throw new NewerFormat(cause.sign, name);
    throw new Error(`${name} is damaged: ${messageOf(cause)}`, { cause });
  });
  // Summaries are bytes, and of no use to a reader.
  const shown = entries.map((entry) =>
    entry.did === 'repack' || entry.did === 'ship'
      ? { ...entry, frames: entry.frames.map((frame) => frame.slice(0, 8)) }
      : entry,
  );
  printResult(
    command,
    { archive, epoch, number, entries: shown },
    [`Manifest ${number} of epoch ${epoch}, archive ${archive}`, ...entries.map(lineOf)].join('\n'),
  );
}

function lineOf(entry: ManifestEntry): string {
  const lists = Object.entries(entry).flatMap(([key, value]) =>
    Array.isArray(value) ? `${key}: ${formatCount(value.length)}` : [],
  );
  return `  ${entry.did}${'day' in entry ? ` ${formatDay(entry.day)}` : ''} (${lists.join(', ')})`;
}
