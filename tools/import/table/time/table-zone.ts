/** Settles the zone of those times in a table that name none, from `--tz`, their title and the lines above them. */

import { badRequest, quote } from '../../../../lib/core/errors.ts';
import { Unreadable, type Way } from '../../sink.ts';
import type { Layout } from '../layout/layout.ts';
import { type NamedZone, parseZone, zoneIn } from '../zone-names.ts';
import { atomicScale } from './atomic-scales.ts';
import { namesLocal } from './time-titles.ts';
import { type ZoneRemark, zoneRemarks } from './zone-remarks.ts';

export interface TableZone {
  /** If neither this nor `doubt` is there, nothing tells the zone. */
  named?: NamedZone;
  source?: 'title' | 'flag' | 'remark';
  /** Ends the sentence that tells the user the zone. */
  reason?: string;
  /** This is thrown once a time is met that needs the zone. */
  doubt?: Unreadable;
}

/** What a zone that is called so may be. */
const MEANINGS: Record<string, string[]> = {
  CST: ['-06:00', 'America/Chicago', '+08:00'],
  IST: ['+05:30', '+01:00', '+02:00'],
  BST: ['+01:00', '+06:00'],
  AST: ['-04:00', '+03:00'],
  EASTERN: ['America/New_York', '-05:00', '-04:00'],
  CENTRAL: ['America/Chicago', '-06:00', '-05:00'],
  MOUNTAIN: ['America/Denver', '-07:00', '-06:00'],
  PACIFIC: ['America/Los_Angeles', '-08:00', '-07:00'],
  'CENTRAL EUROPEAN': ['Europe/Berlin', '+01:00', '+02:00'],
  'EASTERN EUROPEAN': ['Europe/Athens', '+02:00', '+03:00'],
};
const EXAMPLES: Way[] = [
  { options: { tz: '+02:00' }, meaning: 'an example of a fixed offset: give your own', isExample: true },
  { options: { tz: 'Europe/Berlin' }, meaning: 'an example of a zone with summer time', isExample: true },
];

/** Returns the zone that `--tz` names. Text that names none is a bad request. */
export function statedZone(tz: string | undefined): NamedZone | undefined {
  if (tz === undefined) return undefined;
  const stated = atomicScale(tz) ?? parseZone(tz);
  if (!stated?.zone) throw badRequest(`--tz ${quote(tz)} is not a zone; give one such as Europe/Berlin, UTC or +02:00`);
  return stated;
}

/**
 * `title` is all that the header says above the times. Where that spells out their zone, it is part of each time, and
 * holds even against `--tz`. That an abbreviation such as EST, or a remark elsewhere, gives their zone is a guess.
 */
export function zoneOfTable(title: string, layout: Layout, tz: string | undefined): TableZone {
  const stated = statedZone(tz);
  const titled = zoneIn(title);
  const inTitle = titled && orScale(titled);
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

const orScale = (named: NamedZone): NamedZone => atomicScale(named.name) ?? named;

/** The refusal of a zone's name that could mean several, or none that is known. */
export function unclearZone(name: string, line: number | undefined): Unreadable {
  const meanings = MEANINGS[name.toUpperCase()]?.map((tz) => ({ options: { tz }, meaning: `${name} as ${tz}` }));
  return new Unreadable(
    `the file says that its times are in ${name}, which is no one zone`,
    line,
    meanings ?? EXAMPLES,
  );
}

function remarkedZone(layout: Layout, isLocalTime: boolean): TableZone | undefined {
  const all = zoneRemarks(layout).map((remark) => ({ ...remark, named: orScale(remark.named) }));
  // A header may give the station's own zone beside that of the data.
  const fitting = all.filter(({ isLocal }) => isLocal === isLocalTime);
  const remarks = fitting.length > 0 ? fitting : all;
  const clear = remarks.filter(({ named }) => named.zone);
  if (remarks.length === 0) return undefined;
  if (clear.length === 0) return { doubt: unclearZone(remarks[0].named.name, remarks[0].line) };

  // A zone's name says more than the offset or the abbreviation that it has at some time of the year.
  const chosen = clear.find(({ named }) => !named.isFixed) ?? clear[0];
  if (!isLocalTime && clear.every(({ onlyDefines }) => onlyDefines)) return { doubt: askIfLocal(chosen) };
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

function askIfLocal({ named, line }: ZoneRemark): Unreadable {
  return new Unreadable(`local time is ${named.name}, but nothing says whether the table is in it`, line, [
    { options: { tz: named.name }, meaning: 'the times are local' },
    { options: { tz: 'UTC' }, meaning: 'the times are in UTC' },
  ]);
}

function mayBeSame(a: NamedZone, b: NamedZone): boolean {
  const winterAndSummer = [Date.UTC(2024, 0, 15), Date.UTC(2024, 6, 15)];
  return winterAndSummer.some((time) => a.zone!.offsetAt(time / 1000) === b.zone!.offsetAt(time / 1000));
}
