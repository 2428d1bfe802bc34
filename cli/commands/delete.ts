/** `skylog delete`, which shows what would go, asks, and then deletes it. The work is done in archiver/deletion/. */

import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import { checkChoice, type Choice, chooseForDeletion } from '../../archiver/deletion/choose.ts';
import { type Deleted, deleteSamples, type Deletion, previewDeletion } from '../../archiver/deletion/delete.ts';
import { awaitAcknowledgements } from '../../archiver/deletion/redelivery.ts';
import { badRequest } from '../../lib/core/errors.ts';
import { writeManifests } from '../../lib/storage/catalog/manifests.ts';
import { checkIdentity, checkWritable } from '../../lib/storage/identity.ts';
import { readSchema } from '../../lib/storage/postgres/migrate.ts';
import { defineCommand } from '../define-command.ts';
import { describeDeletion, reportOf } from '../deletion-report.ts';
import { tellingOfInterruption } from '../interruption.ts';
import { addFlags, flag, jsonFlag, onlyOnce, type RangeFlags, rangeFlags, rangeOfFlags, repeated } from '../options.ts';
import { printResult } from '../output.ts';
import { startProgress } from '../progress.ts';
import { beginWriting, type Session, withSession } from '../session.ts';

interface DeleteFlags extends Choice, RangeFlags {
  attributes?: boolean;
  yes?: boolean;
  dryRun?: boolean;
}

const HELP = {
  usage: 'delete',
  summary: "delete sensors' samples in a range, or whole sensors",
  details:
    'It shows what would go, and asks first. The range includes --start and excludes --end. With neither, the ' +
    'sensors themselves go, with their attributes. Samples that arrive afterwards are kept. There is no way back.',
  examples: [
    'skylog delete --sensor wind_speed --start 2024-03-01 --end 2024-03-02',
    'skylog delete --match ^test_ --dry-run',
  ],
};

/** A year, or a date without its dashes. Either would be read as Unix seconds in 1970. */
const LIKE_A_DATE = /^(19|20|21)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?$/;
const CHOICE_FLAGS = ['sensor', 'match', 'imported'];

export function deleteCommand(program: Command): void {
  defineCommand(program, HELP, (command) => {
    addFlags(command, 'Options:', [
      flag('--sensor <name>', 'a sensor; may repeat').argParser(repeated),
      flag('--match <regex>', 'the sensors whose names hold a match').argParser(onlyOnce),
      flag('--imported <key>', 'the sensors of a large import, by the key that it printed').argParser(onlyOnce),
      ...rangeFlags().map((option) => option.argParser(onlyOnce)),
      flag('--attributes', 'also delete attributes that were set in the range, and sensors left with nothing'),
      flag('-y, --yes', 'do not ask'),
      flag('--dry-run', 'say what would go, and delete nothing'),
      jsonFlag(),
    ]);
  }).action(runDelete);
}

async function runDelete(flags: DeleteFlags, command: Command): Promise<void> {
  checkChoice(flags);
  checkSources(command);
  const scope = scopeOf(flags);
  const mayDelete = !flags.dryRun && (flags.yes === true || process.stdin.isTTY === true);
  // An older schema is not migrated until the answer is yes.
  await withSession(command, {}, async (session) => {
    const { archive } = session;
    if (mayDelete) await checkWritable(archive.db);
    // A database that awaits a restore does not know all that there is to delete.
    if (mayDelete) await checkIdentity(archive);
    const deletion = { ...scope, sensors: await chooseForDeletion(archive.db, flags) };
    const preview = reportOf(deletion, await previewDeletion(archive, deletion));
    if (!mayDelete) {
      printResult(command, preview, describeDeletion(preview));
      if (flags.dryRun) return;
      throw badRequest('Nothing was deleted, because there is no terminal to ask at; add --yes to go ahead');
    }
    if (!flags.yes && preview.isEmpty) {
      // An earlier run may have been broken off just before it had told the store.
      const { version, known } = await readSchema(archive.db);
      if (version === known) await writeManifests(archive, true);
      printResult(command, preview, describeDeletion(preview));
      return;
    }
    if (!flags.yes) await confirm(describeDeletion(preview));
    await beginWriting(session);
    const report = reportOf(deletion, await deleteWithProgress(session, deletion, preview.samples));
    printResult(command, report, describeDeletion(report));
  });
}

/** The flags that choose sensors add up, so a variable that was set for another command would widen the choice. */
function checkSources(command: Command): void {
  const fromVariable = CHOICE_FLAGS.find((name) => command.getOptionValueSource(name) === 'env');
  const isAnyTyped = CHOICE_FLAGS.some((name) => command.getOptionValueSource(name) === 'cli');
  if (fromVariable && isAnyTyped) {
    const variable = `SKYLOG_${fromVariable.toUpperCase()}`;
    throw badRequest(
      `The variable ${variable} would add to the sensors that you chose; unset it, or give it as a flag`,
    );
  }
}

function scopeOf(flags: DeleteFlags): Omit<Deletion, 'sensors'> {
  const { start, end, attributes } = flags;
  for (const [name, text] of Object.entries({ start, end })) {
    if (text === undefined || !LIKE_A_DATE.test(text)) continue;
    throw badRequest(`--${name} ${text} would be a time in 1970; write a date as 2024-03-01, or seconds as ${text}.0`);
  }
  const range = rangeOfFlags(flags);
  if (range.start === range.end) {
    throw badRequest('No sample can lie in that range, which includes --start and excludes --end; give a later --end');
  }
  if (start === undefined && end === undefined) return { range, also: 'sensors' };
  return { range, also: attributes ? 'attributes' : 'nothing' };
}

/** Asks on stderr, so that stdout has only the result. It throws unless the answer is yes. */
async function confirm(preview: string): Promise<void> {
  console.error(preview);
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // Ctrl-C and Ctrl-D close the interface, and count as no.
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answered = terminal.question('This cannot be undone. Delete? [y/N] ').catch(() => '');
  const answer = await Promise.race([answered, closed]);
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error('Nothing was deleted');
}

async function deleteWithProgress({ archive, log }: Session, deletion: Deletion, samples: number): Promise<Deleted> {
  if (!(await awaitAcknowledgements(archive.db))) {
    log.warn('The stream may deliver some stored messages again; once `skylog status` is healthy, repeat this command');
  }
  const progress = samples > 0 ? startProgress('Deleting', samples) : undefined;
  try {
    const work = (): Promise<Deleted> => deleteSamples(archive, deletion, (count) => progress?.advance(count));
    return await tellingOfInterruption(() => 'Some days may have been deleted; run the command again to finish', work);
  } finally {
    progress?.stop();
  }
}
