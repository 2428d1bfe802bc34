/** Settles the zone of those times in a table that name none, from `--tz`, their title and the lines above them. */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { HOUR } from '../../../../lib/core/time/time.ts';
import { Unreadable, type Way } from '../../sink.ts';
import type { Layout } from '../layout/layout.ts';
import { remarksOf } from '../layout/remarks.ts';
import { type NamedZone, parseZone, spellOffset, zoneIn } from '../zone-names.ts';
import { namesLocal } from './time-titles.ts';

export interface TableZone {
  /** If neither this nor `doubt` is there, nothing tells the zone. */
  named?: NamedZone;
  source?: 'title' | 'flag' | 'remark';
  /** Ends the sentence that tells the user the zone. */
  reason?: string;
  /** This is thrown once a time is met that needs the zone. */
  doubt?: Unreadable;
}

/** A remark with such a name gives the zone as its value. */
const ZONE_NAME = /time[ _-]?zone|zeitzone|(?<![a-z])tz(?![a-z])|(utc|gmt)[ _-]?offset|offset (from|to) (utc|gmt)/i;
/** A sentence that has such words may name the zone of the times after them. */
const ABOUT_TIMES =
  /(?:time[ _-]?zone|zeitzone|\btz\b|utc offset|\b(?:times?|timestamps?|dates?|hours|zeit\w*|tijd\w*)\b(?:[^.]{0,40}?\b(?:are|is|in)\b|\s*[:=(]|(?=\s+(?:UTC|GMT))))(.*)/i;
/** What a zone that is called so may be. */
const MEANINGS: Record<string, string[]> = {
  CST: ['-06:00', 'America/Chicago', '+08:00'],
  IST: ['+05:30', '+01:00', '+02:00'],
  BST: ['+01:00', '+06:00'],
  AST: ['-04:00', '+03:00'],
};
const EXAMPLES: Way[] = [
  { options: { tz: '+02:00' }, meaning: 'an example of a fixed offset: give your own', isExample: true },
  { options: { tz: 'Europe/Berlin' }, meaning: 'an example of a zone with summer time', isExample: true },
];

/** Returns the zone that `--tz` names. Text that names none is a bad request. */
export function statedZone(tz: string | undefined): NamedZone | undefined {
  if (tz === undefined) return undefined;
  const stated = parseZone(tz);
  if (!stated?.zone) throw badRequest(`--tz ${quote(tz)} is not a zone; give one such as Europe/Berlin, UTC or +02:00`);
  return stated;
}

/**
 * `title` is all that the header says above the times. Where that spells out their zone, it is part of each time, and
 * holds even against `--tz`. That an abbreviation such as EST, or a remark elsewhere, gives their zone is a guess.
 */
export function zoneOfTable(title: string, layout: Layout, tz: string | undefined): TableZone {
  const stated = statedZone(tz);
  const inTitle = zoneIn(title);
  const fromTitle: TableZone = { named: inTitle, source: 'title', reason: 'as their title says' };
  if (inTitle?.zone && /^(UTC?|GMT)|[/+-]/i.test(inTitle.name)) return fromTitle;
  if (stated) return { named: stated, source: 'flag', reason: 'by --tz' };
  if (inTitle?.zone) return fromTitle;
  const remarked = remarkedZone(layout, namesLocal(title));
  if (remarked) return remarked;
  if (inTitle) return { doubt: unclearZone(inTitle.name, layout.header?.line) };
  if (!namesLocal(title)) return {};
  const message = `${quote(title)} is a local time, and nothing says in which zone`;
  return { doubt: new Unreadable(message, layout.header?.line, EXAMPLES) };
}

/** The refusal of a zone's name that could mean several, or none that is known. */
export function unclearZone(name: string, line: number | undefined): Unreadable {
  const meanings = MEANINGS[name.toUpperCase()]?.map((tz) => ({ options: { tz }, meaning: `${name} as ${tz}` }));
  return new Unreadable(
    `the file says that its times are in ${name}, which is no one zone`,
    line,
    meanings ?? EXAMPLES,
  );
}

interface ZoneRemark {
  line: number;
  named: NamedZone;
  isLocal: boolean;
}

function remarkedZone(layout: Layout, isLocalTime: boolean): TableZone | undefined {
  const all = zoneRemarks(layout);
  // A header may give the station's own zone beside that of the data.
  const fitting = all.filter(({ isLocal }) => isLocal === isLocalTime);
  const remarks = fitting.length > 0 ? fitting : all;
  const clear = remarks.filter(({ named }) => named.zone);
  if (remarks.length === 0) return undefined;
  if (clear.length === 0) return { doubt: unclearZone(remarks[0].named.name, remarks[0].line) };

  // A zone's name says more than the offset or the abbreviation that it has at some time of the year.
  const chosen = clear.find(({ named }) => !named.isFixed) ?? clear[0];
  const other = clear.find(({ named }) => !mayBeSame(named, chosen.named));
  if (!other) return { named: chosen.named, source: 'remark', reason: `as line ${chosen.line} says` };
  const ways = [chosen, other].map(({ named, line }) => ({
    options: { tz: named.name },
    meaning: `as line ${line} says`,
  }));
  return {
    doubt: new Unreadable(
      `the header names two zones, ${chosen.named.name} and ${other.named.name}`,
      chosen.line,
      ways,
    ),
  };
}

function mayBeSame(a: NamedZone, b: NamedZone): boolean {
  const winterAndSummer = [Date.UTC(2024, 0, 15), Date.UTC(2024, 6, 15)];
  return winterAndSummer.some((time) => a.zone!.offsetAt(time / 1000) === b.zone!.offsetAt(time / 1000));
}

function zoneRemarks(layout: Layout): ZoneRemark[] {
  return remarksOf(layout).flatMap(({ line, name, value }) => {
    const named = name === undefined ? zoneInSentence(value) : zoneInSetting(name, value);
    return named ? { line, named, isLocal: namesLocal(name ?? value) } : [];
  });
}

function zoneInSentence(sentence: string): NamedZone | undefined {
  const words = ABOUT_TIMES.exec(sentence)?.[1];
  // The time at which the file was made has a zone of its own.
  if (words === undefined || /\d:\d\d:\d\d|\d{4}-\d\d/.test(words)) return undefined;
  const local = /^\W*(?:in )?(local (?:\w+ )?time)/i.exec(words)?.[1];
  return zoneIn(words) ?? (local === undefined ? undefined : { name: local, zone: undefined, isFixed: true });
}

function zoneInSetting(name: string, value: string): NamedZone | undefined {
  if (!ZONE_NAME.test(name)) return undefined;
  const number = /^([+-]?\d+(?:\.\d+)?) ?(?:h|hours?)?$/.exec(value)?.[1];
  if (number === undefined) return zoneIn(value) ?? { name: quote(value), zone: undefined, isFixed: true };
  let seconds = Number(number) * HOUR;
  if (/sec/i.test(name)) seconds = Number(number);
  else if (/min/i.test(name)) seconds = Number(number) * 60;
  if (Math.abs(seconds) > 14 * HOUR) return zoneIn(value) ?? { name: value, zone: undefined, isFixed: true };
  return parseZone(spellOffset(seconds));
}
