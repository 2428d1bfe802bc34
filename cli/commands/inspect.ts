/** `skylog inspect` prints what one stored object holds: its frames and their encodings, its samples, or a manifest. */

import { readFile, stat } from 'node:fs/promises';
import type { Command } from 'commander';
import { messageOf } from '../../lib/core/errors.ts';
import type { Block } from '../../lib/core/format/block.ts';
import { Encoding, encodingOf, type NumbersRecipe } from '../../lib/core/format/encodings/recipes.ts';
import { CONTROL, NewerFormat, versionOf } from '../../lib/core/format/envelope.ts';
import { openFrame, samplesOfFrame } from '../../lib/core/format/frame.ts';
import { decodeManifest, type ManifestEntry, printableEntry } from '../../lib/core/format/manifest.ts';
import { type FoundFrame, framesIn } from '../../lib/core/format/object.ts';
import type { FieldColumn } from '../../lib/core/format/split/bands.ts';
import { listFieldColumns } from '../../lib/core/format/split/split.ts';
import { formatSamples, type NamedSamples } from '../../lib/core/samples/output-formats.ts';
import { formatDay, formatTime } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { openStore } from '../../lib/storage/stores/open.ts';
import { storeUrlOf } from '../../ops/supervisor/locate-services.ts';
import { type CommonFlags, defineCommand } from '../define-command.ts';
import { flag, jsonFlag } from '../options.ts';
import { printAll, printResult } from '../output.ts';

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
    const bytes = await readObject(name, flags);
    // The store's identity is JSON. All else begins with an envelope, whose third byte says what it holds.
    const isJson = bytes.toString('latin1', 0, 1) === '{';
    const isManifest = bytes.toString('latin1', 2, 3) === CONTROL.manifest;
    if (isJson) process.stdout.write(bytes);
    else if (isManifest) await printManifest(command, name, bytes);
    else await printFrames(command, name, bytes, flags);
  });
}

/** Reads the file of this name if there is one, and otherwise the store's object of this key. */
async function readObject(name: string, flags: CommonFlags): Promise<Buffer> {
  const found = await stat(name).catch(() => undefined);
  if (found?.isDirectory()) throw new Error(`${name} is a folder; give one of the objects in it`);
  if (found) return readFile(name);
  const store = await openStore(await storeUrlOf(flags));
  const bytes = await store.get(name).catch((cause: unknown) => {
    throw new Error(`There is no file ${name}. ${messageOf(cause)}`, { cause });
  });
  if (!bytes) throw new Error(`There is no file ${name}, and no such object in ${store.label}`);
  return bytes;
}

/** Prints the frames that can be read, and only then fails if the object holds anything that cannot. */
async function printFrames(command: Command, name: string, bytes: Buffer, flags: { samples?: boolean }): Promise<void> {
  const { frames, findings, newer } = framesIn(bytes);
  if (flags.samples) {
    await printAll(formatSamples(samplesIn(frames), 'ndjson', 'literal'));
  } else {
    const result = { frames: frames.map(describeFrame), findings, newer };
    printResult(command, result, frames.flatMap(linesOfFrame).join('\n'));
  }
  const complaints: string[] = [];
  if (findings.length > 0) complaints.push(`${name} is damaged, or is not Skylog's: ${findings.join('; ')}`);
  if (newer.length > 0) complaints.push(new NewerFormat(newer[0], name).message);
  if (complaints.length > 0) throw new Error(complaints.join('. '));
}

async function* samplesIn(frames: FoundFrame[]): AsyncGenerator<NamedSamples> {
  for (const { name, bytes } of frames) {
    for await (const samples of samplesOfFrame(bytes)) yield { sensor: { name }, samples };
  }
}

/** In this output, shared times have the name that the stored format gives them. */
function describeFrame({ bytes, sharedTimes, ...frame }: FoundFrame): object {
  const blocks = openFrame(bytes).blocks.map((block) => {
    const { count, first, last, min, max } = block;
    return { count, first, last, min, max, columns: describeColumns(block) };
  });
  return { ...frame, version: versionOf(bytes), clock: sharedTimes, blocks };
}

interface ColumnDescription {
  column: string;
  encoding: string;
  bytes: number;
}

/** Lists the columns that a block has, under their names in docs/format.md. */
function describeColumns({ columns, fields }: Block): ColumnDescription[] {
  const { time, shape, value, valueTs, text, rest } = columns;
  const described: ColumnDescription[] = [];
  for (const [name, column] of Object.entries({ time, shape, value, value_ts: valueTs })) {
    if (column) described.push({ column: name, encoding: encodingName(column.recipe), bytes: column.payload.length });
  }
  for (const [name, column] of Object.entries({ text, rest })) {
    if (column) described.push({ column: name, encoding: 'texts', bytes: column.payload.length });
  }
  for (const [name, ofPart] of Object.entries({ value_fields: fields?.value, rest_fields: fields?.rest })) {
    if (ofPart) described.push(describeFields(name, ofPart));
  }
  return described;
}

function describeFields(name: string, columns: FieldColumn[]): ColumnDescription {
  const bands = columns.reduce((sum, { bands }) => sum + bands.length, 0);
  const bytes = listFieldColumns(columns).reduce((sum, { payload }) => sum + payload.length, 0);
  return { column: name, encoding: `${formatCount(columns.length, 'column')} in ${formatCount(bands, 'band')}`, bytes };
}

function encodingName(recipe: NumbersRecipe): string {
  for (const [name, tag] of Object.entries(Encoding)) {
    if (tag === encodingOf(recipe)) return name.toLowerCase();
  }
  return 'unknown';
}

function linesOfFrame({ name, bytes, offset, length, count, first, last, sharedTimes }: FoundFrame): string[] {
  const samples = `${formatCount(count, 'sample')} from ${formatTime(first)} to ${formatTime(last)}`;
  const place = `in ${formatCount(length, 'byte')} at ${offset}`;
  const shared = sharedTimes ? `, and a clock of ${formatCount(sharedTimes.length)} at ${sharedTimes.offset}` : '';
  return [
    `${name}: ${samples}, ${place}${shared}, format version ${versionOf(bytes)}`,
    ...openFrame(bytes).blocks.map(lineOfBlock),
  ];
}

function lineOfBlock(block: Block): string {
  const columns = describeColumns(block).map(({ column, encoding, bytes }) => `${column} ${encoding} ${bytes} B`);
  return `  ${formatCount(block.count, 'row')}: ${columns.join(', ')}`;
}

async function printManifest(command: Command, name: string, bytes: Buffer): Promise<void> {
  const { archive, epoch, number, entries } = await decodeManifest(bytes).catch((cause: unknown) => {
    if (cause instanceof NewerFormat) throw new NewerFormat(cause.sign, name);
    throw new Error(`${name} is damaged: ${messageOf(cause)}`, { cause });
  });
  const lines = [`Manifest ${number} of epoch ${epoch}, archive ${archive}`, ...entries.map(lineOfEntry)];
  printResult(command, { archive, epoch, number, entries: entries.map(printableEntry) }, lines.join('\n'));
}

/** Says what was done, and how long each of the entry's lists is. */
function lineOfEntry(entry: ManifestEntry): string {
  const lengths: string[] = [];
  for (const [key, value] of Object.entries(entry)) {
    if (Array.isArray(value)) lengths.push(`${key}: ${formatCount(value.length)}`);
  }
  const day = 'day' in entry ? ` ${formatDay(entry.day)}` : '';
  return `  ${entry.did}${day} (${lengths.join(', ')})`;
}
