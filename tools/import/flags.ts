/** Spells an import's options as the flags that give them, and finds those that made no difference. */

import { quoteForShell } from '../../lib/core/shell.ts';
import type { FilePlan, Flag, ReadOptions } from './sink.ts';

const SPELLINGS: Partial<Record<Flag, Record<string, string>>> = {
  decimal: { '.': 'point', ',': 'comma' },
  separator: { '\t': 'tab', ' ': 'space', ',': 'comma', ';': 'semicolon' },
};

/** For each flag that may have no effect, the likely cause of that. */
const CAUSES_OF_NO_EFFECT: Partial<Record<Flag, string>> = {
  tz: 'the times say their own zone, or their title does',
  dateOrder: 'no date is of a form such as 05/11/19',
  repeatedHour: 'no time falls in an hour that its zone repeats',
  timeUnit: 'the times are not numbers',
  startTime: 'the times have their own dates',
  missing: 'no cell is one of those',
  comment: 'no line begins with that',
  lastLine: 'no row comes after it',
  decimal: 'no number is written with a mark that could be in doubt',
  allow: 'nothing needed it',
  encoding: 'the format has its own',
  sheet: 'no file is a workbook',
  hdu: 'no file is FITS',
  severalSheets: 'no workbook has several tables',
};
const TABLE_FLAGS: Flag[] = [
  'separator',
  'header',
  'headerLines',
  'unitsLine',
  'skipLines',
  'columns',
  'textColumns',
  'timeColumn',
  'timeFormat',
  'station',
];

function nameOf(flag: Flag): string {
  return flag === 'header' ? '--no-header' : `--${flag.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Returns the flags as they would be typed into a shell. */
export function spellFlags(options: Partial<ReadOptions>): string {
  const flags = (Object.keys(options) as Flag[]).map((flag) => {
    if (flag === 'header') return nameOf(flag);
    const given = String(options[flag]);
    const value = SPELLINGS[flag]?.[given] ?? given;
    return nameOf(flag) + (value.startsWith('-') ? '=' : ' ') + quoteForShell(value);
  });
  return flags.join(' ');
}

/** Returns a sentence for each flag that was given, and that none of the files heeded. */
export function describeIdleFlags(options: ReadOptions, plans: FilePlan[]): string[] {
  const isGiven = (flag: Flag): boolean => (flag === 'header' ? options.header === false : options[flag] !== undefined);
  const flags = [...(Object.keys(CAUSES_OF_NO_EFFECT) as Flag[]), ...TABLE_FLAGS];
  const idle = flags.filter((flag) => isGiven(flag) && !plans.some(({ heeded }) => heeded?.has(flag)));
  return idle.map(
    (flag) => `${nameOf(flag)} had no effect, since ${CAUSES_OF_NO_EFFECT[flag] ?? 'it does not apply to this format'}`,
  );
}
