/** `skylog config`, which shows and changes the settings that are kept in Postgres, and `skylog migrate`. */

import type { Command } from 'commander';
import { badRequest } from '../../lib/core/errors.ts';
import {
  parseSetting,
  readSettingTexts,
  type SettingName,
  settingName,
  SETTINGS,
  writeSetting,
} from '../../lib/storage/settings.ts';
import { defineCommand } from '../define-command.ts';
import { jsonFlag } from '../options.ts';
import { printResult } from '../output.ts';
import { withSession } from '../session.ts';

const CONFIG_HELP = {
  usage: 'config [name] [value...]',
  summary: 'show or change the settings that all processes share',
  details: 'A change takes effect within seconds, without a restart.',
  examples: ['skylog config', 'skylog config samples-age 2h'],
};

const MIGRATE_HELP = {
  usage: 'migrate',
  summary: "bring the database's schema up to date",
  details: 'Every role does this as it starts; run it yourself if they lack the right to.',
  examples: ['skylog migrate --postgres-url postgres://admin@db/skylog'],
};

export function configCommands(program: Command): void {
  const config = defineCommand(program, CONFIG_HELP, (command) => command.addOption(jsonFlag()));
  config.action(() => runConfig(config));
  const migrate = defineCommand(program, MIGRATE_HELP, (command) => command.addOption(jsonFlag()));
  migrate.action(() => runMigrate(migrate));
}

function runConfig(command: Command): Promise<void> {
  const { name, value } = parseWords(command.args);
  const isChange = value !== undefined;
  return withSession(command, { create: isChange, writes: isChange }, async ({ archive: { db } }) => {
    if (name && isChange) await writeSetting(db, name, value);
    const texts = await readSettingTexts(db);
    if (name) printResult(command, { [name]: texts[name] }, isChange ? `${name} is now ${value}.` : texts[name]);
    else printResult(command, texts, settingsTable(texts));
  });
}

function runMigrate(command: Command): Promise<void> {
  const onMigrated = (applied: string[]): void => {
    const text = applied.length ? `Applied ${applied.join(', ')}.` : 'The schema is up to date.';
    printResult(command, { applied }, text);
  };
  // Opening the session does all the work.
  return withSession(command, { create: true, migrates: true, onMigrated }, () => Promise.resolve());
}

/**
 * Reads `NAME VALUE` or `NAME=VALUE`, with or without the `get`, `set` or `list` that other tools want.
 * A wrong name or value is refused here, before any server is started.
 */
function parseWords(args: string[]): { name?: SettingName; value?: string } {
  const hasVerb = ['get', 'set', 'list'].includes(args[0]);
  const words = args.slice(hasVerb ? 1 : 0).flatMap((word) => word.split('='));
  if (words.length === 0) return {};
  if (words.length > 2) throw badRequest('Change one setting at a time: skylog config NAME VALUE');
  const name = settingName(words[0]);
  const value = words.at(1);
  if (value !== undefined) parseSetting(name, value);
  return { name, value };
}

function settingsTable(texts: Record<SettingName, string>): string {
  return Object.entries(texts)
    .map(([name, text]) => `${name.padEnd(17)}${text.padEnd(9)} ${SETTINGS[settingName(name)].about}`)
    .join('\n');
}
