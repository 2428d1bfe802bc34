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
import { jsonFlag } from '../options.ts';
import { defineCommand, printResult, withSession } from '../session.ts';

export function configCommands(program: Command): void {
  const about = {
    usage: 'config [name] [value...]',
    summary: 'show or change the settings that all processes share',
    details: 'A change takes effect within seconds, without a restart.',
    examples: ['skylog config', 'skylog config samples-age 2h'],
  };
  defineCommand(program, about, (command) => command.addOption(jsonFlag())).action((_, __, ___, command: Command) => {
    const { name, value } = parseWords(command.args);
    return withSession(
      command,
      { create: value !== undefined, writes: value !== undefined },
      async ({ archive: { db } }) => {
        if (name && value !== undefined) await writeSetting(db, name, value);
        const texts = await readSettingTexts(db);
        if (!name) return printResult(command, texts, table(texts));
        printResult(command, { [name]: texts[name] }, value === undefined ? texts[name] : `${name} is now ${value}.`);
      },
    );
  });

  const migrateAbout = {
    usage: 'migrate',
    summary: "bring the database's schema up to date",
    details: 'Every role does this as it starts; run it yourself if they lack the right to.',
    examples: ['skylog migrate --postgres-url postgres://admin@db/skylog'],
  };
  defineCommand(program, migrateAbout, (command) => command.addOption(jsonFlag())).action((_, command: Command) => {
    const onMigrated = (applied: string[]): void =>
      printResult(
        command,
        { applied },
        applied.length ? `Applied ${applied.join(', ')}.` : 'The schema is up to date.',
      );
    return withSession(command, { create: true, migrates: true, onMigrated }, () => Promise.resolve());
  });
}

/** `NAME VALUE` or `NAME=VALUE`, with or without the `get`, `set` or `list` that other tools want. */
function parseWords(args: string[]): { name?: SettingName; value?: string } {
  const words = args.slice(['get', 'set', 'list'].includes(args[0]) ? 1 : 0).flatMap((word) => word.split('='));
  if (words.length === 0) return {};
  if (words.length > 2) throw badRequest('Change one setting at a time: skylog config NAME VALUE');
  const name = settingName(words[0]);
  if (words.length === 2) parseSetting(name, words[1]);
  return { name, value: words.at(1) };
}

function table(texts: Record<SettingName, string>): string {
  return Object.entries(texts)
    .map(([name, text]) => `${name.padEnd(17)}${text.padEnd(9)} ${SETTINGS[settingName(name)].about}`)
    .join('\n');
}
