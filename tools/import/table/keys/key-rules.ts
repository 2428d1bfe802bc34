/** The rules by which a column becomes a key, on the evidence of its title and of the rows. */

import { isNumber } from '../cells.ts';
import type { Layout } from '../layout/layout.ts';
import type { KeyEvidence, KeySurvey } from './key-survey.ts';
import {
  DEVICE_TITLE,
  hasBareValue,
  ID_TITLE,
  KIND_TITLE,
  namesThings,
  PLACE_TITLE,
  QUANTITY_TITLE,
  STATION_TITLE,
} from './key-titles.ts';

export interface ChosenKey {
  column: number;
  /** Ends the sentence that tells the user the keys. */
  reason: string;
}

/** All that is known of a column that might be the next key. */
interface Candidate extends KeyEvidence {
  column: number;
  title: string;
  holdsWords: boolean;
  /** Whether its cells are such as could name things, and are no states. */
  holdsNames: boolean;
  /** Whether nothing else names the sensors so far. */
  isFirst: boolean;
  isInLongTable: boolean;
  /** Whether the table has a column that is titled only as the value. */
  isBesideBareValue: boolean;
}

interface Rule {
  reason: string;
  holds: (candidate: Candidate) => boolean;
}

const BY_TITLE = 'going by the title';
const BY_CLASHES = 'since only so are rows of equal time told apart';
const BY_RESTARTS = 'since the times start again wherever that changes';
const BY_TURNS = 'since the rows take turns by that';
const MOST_KEYS = 6;

/** The strongest come first. */
const RULES: Rule[] = [
  { reason: BY_TITLE, holds: ({ title, isFirst, splits }) => STATION_TITLE.test(title) && (isFirst || splits) },
  { reason: BY_CLASHES, holds: ({ title, tellsApart }) => PLACE_TITLE.test(title) && tellsApart },
  { reason: BY_TITLE, holds: namesDevices },
  { reason: BY_TITLE, holds: namesQuantities },
  { reason: BY_CLASHES, holds: ({ tellsApart, holdsWords, fillsGrid }) => tellsApart && (holdsWords || fillsGrid) },
  { reason: BY_RESTARTS, holds: namesBlocks },
  { reason: BY_TITLE, holds: ({ title, splits, takesTurns }) => PLACE_TITLE.test(title) && splits && takesTurns },
  {
    reason: BY_TITLE,
    holds: ({ title, alternates, isBesideBareValue }) => ID_TITLE.test(title) && alternates && isBesideBareValue,
  },
  { reason: BY_TURNS, holds: namesTurns },
];

/** Without a title to go by, rows in blocks may as well have been sorted by a state. */
function namesBlocks({ title, restarts, holdsWords, hasOwnLevels, isBesideBareValue }: Candidate): boolean {
  if (!restarts) return false;
  if (PLACE_TITLE.test(title) || ID_TITLE.test(title)) return true;
  return holdsWords && (hasOwnLevels || isBesideBareValue);
}

/** Numbers under the bare title `sensor` are more likely what it measured. */
function namesDevices({ title, splits, holdsWords, isFirst, isInLongTable }: Candidate): boolean {
  const isMeasurement = /^sensor$/i.test(title) && !holdsWords;
  return DEVICE_TITLE.test(title) && splits && !isMeasurement && (isFirst || isInLongTable);
}

function namesQuantities(candidate: Candidate): boolean {
  const { title, splits, holdsWords, holdsNames, isFirst, isBesideBareValue } = candidate;
  if (!isBesideBareValue || !holdsWords) return false;
  if (QUANTITY_TITLE.test(title)) return isFirst || splits;
  return KIND_TITLE.test(title) && holdsNames && splits && !isHandover(candidate);
}

/** Whether its values only succeed each other while the measurements run on, as when a spare host takes over. */
function isHandover({ comesBack, alternates, restarts, partsSome, hasOwnLevels }: Candidate): boolean {
  return comesBack && !alternates && !restarts && !partsSome && !hasOwnLevels;
}

/** Where the rows are already those of several things, or nothing else says what is measured, turns are no state. */
function namesTurns({ holdsNames, isFirst, isBesideBareValue, takesTurns, rotates }: Candidate): boolean {
  if (!holdsNames) return false;
  return isFirst ? isBesideBareValue && takesTurns : takesTurns || rotates;
}

/**
 * Adds one of the `columns` at a time, the best supported first, until none of the others tells anything more.
 * `named` has the column of a long table's names, or nothing. The keys that are `given` come first.
 */
export function chooseKeys(
  layout: Layout,
  survey: KeySurvey,
  named: number[],
  columns: number[],
  given: ChosenKey[] = [],
): ChosenKey[] {
  const { titles, rows } = layout;
  const chosen = [...given];
  const isBesideBareValue = hasBareValue(layout);
  while (chosen.length < MOST_KEYS) {
    const keys = [...named, ...chosen.map(({ column }) => column)];
    const left = columns.filter((column) => !keys.includes(column));
    const candidates = left.map((column) => ({
      ...survey.evidenceFor(column, keys),
      column,
      title: titles[column] ?? '',
      holdsWords: !isNumber(rows[0].cells[column] ?? ''),
      holdsNames: namesThings(layout, column),
      isFirst: keys.length === 0,
      isInLongTable: named.length > 0,
      isBesideBareValue,
    }));
    const next = bestSupported(candidates);
    if (!next) break;
    chosen.push(next);
  }
  return chosen;
}

/** Under one rule, words come before numbers. */
function bestSupported(candidates: Candidate[]): ChosenKey | undefined {
  for (const { reason, holds } of RULES) {
    const supported = candidates.filter(holds);
    const best = supported.find(({ holdsWords }) => holdsWords) ?? supported[0];
    if (best) return { column: best.column, reason };
  }
  return undefined;
}
