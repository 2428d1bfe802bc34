/** Finds what the lines above a table say about zones. */

import { quote } from '../../../../lib/core/errors.ts';
import { HOUR } from '../../../../lib/core/time/time.ts';
import type { Layout } from '../layout/layout.ts';
import { remarksOf } from '../layout/remarks.ts';
import { type NamedZone, parseZone, spellOffset, zoneIn } from '../zone-names.ts';
import { namesLocal } from './time-titles.ts';

export interface ZoneRemark {
  line: number;
  named: NamedZone;
  isLocal: boolean;
  /** Whether it only says what the local time is, and not that the table is in it. */
  onlyDefines: boolean;
}

/** A remark with such a name gives the zone as its value. */
const ZONE_NAME = /time[ _-]?zone|zeitzone|(?<![a-z])tz(?![a-z])|(utc|gmt)[ _-]?offset|offset (from|to) (utc|gmt)/i;
/** A sentence that has such words may name the zone of the times after them. */
const ABOUT_TIMES =
  /(?:time[ _-]?zone|zeitzone|\btz\b|utc offset|\b(?:times?|timestamps?|dates?|hours|zeit\w*|tijd\w*)\b(?:[^.]{0,40}?\b(?:are|is|in)\b|\s*[:=(]|(?=\s+(?:UTC|GMT)))|\bin (?=UTC\b|universal time))(.*)/i;
/** Matches a sentence such as `Local time = UTC+2`. */
const DEFINES_LOCAL = /^\W*local (\w+ )?time\s*(=|:|is\b)/i;

export function zoneRemarks(layout: Layout): ZoneRemark[] {
  return remarksOf(layout).flatMap(({ line, name, value }) => {
    if (name !== undefined) {
      const named = zoneInSetting(name, value);
      return named ? { line, named, isLocal: namesLocal(name), onlyDefines: false } : [];
    }
    return clausesOf(value).flatMap((clause) => {
      const named = zoneInSentence(clause);
      return named ? { line, named, isLocal: namesLocal(clause), onlyDefines: DEFINES_LOCAL.test(clause) } : [];
    });
  });
}

/** A sentence may give the zone of the times, and then the local one. */
function clausesOf(sentence: string): string[] {
  const local = sentence.search(/\blocal\b/i);
  const before = sentence.slice(0, Math.max(local, 0));
  return zoneInSentence(before) ? [before, sentence.slice(local)] : [sentence];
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
