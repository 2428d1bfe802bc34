/** Decides what is drawn for a choice, from the fields that its sensor has had. */

import { EVERY, type FieldPattern, pathText } from '../../lib/core/fields/path.ts';
import { formatCount } from '../../lib/core/units.ts';
import { type Choice, nameOf } from '../choices.ts';
import {
  childOf,
  childrenOf,
  type FieldNode,
  hasBeenNumber,
  hasBeenScalar,
  hasChildren,
  isLongArray,
  membersOf,
  type PlacedField,
} from '../fields/tree.ts';
import { stepsOf } from '../fields/values.ts';

/** One field that is drawn: as a waterfall if it has a `length`, and else as a line or as states. */
export interface Part {
  field: string;
  /** The greatest length that the array has had. */
  length?: number;
  /** Whether it has also been an array or an object, whose contents are other parts. */
  isSometimesContainer?: boolean;
}

export interface Plan {
  parts: Part[];
  /** This says what is left out, if anything is. */
  note?: string;
}

/** One choice gives at most so many lines and rows of states, and so many waterfalls. */
const MOST = { series: 128, waterfalls: 8 };

/** Returns undefined if the sensor is not known to have had the field. */
export function planOf(choice: Choice, root: FieldNode): Plan | undefined {
  const steps = stepsOf(choice.field);
  // All the parts of a field are drawn anyway, so a `*` at the end changes nothing.
  const pattern = steps.length > 1 && steps.at(-1) === EVERY ? steps.slice(0, -1) : steps;
  const chosen = pattern.length > 0 ? [...matching({ path: [], node: root }, pattern)] : [];
  if (chosen.length === 0) return undefined;

  const parts: Part[] = [];
  const room = { ...MOST };
  const advice = `Open ${choice.sensor} in the list of sensors to choose others.`;
  let note: string | undefined;
  for (const part of partsOf(chosen)) {
    if ('tooLong' in part) {
      const name = nameOf({ sensor: choice.sensor, field: part.tooLong });
      note = `${name} is not drawn, since it is a long array of other things than numbers. Choose among its elements.`;
      continue;
    }
    const kind = part.length === undefined ? 'series' : 'waterfalls';
    if (room[kind] === 0) {
      note = `${nameOf(choice)} has more parts than the ${formatCount(parts.length)} that are drawn. ${advice}`;
      break;
    }
    room[kind]--;
    parts.push(part);
  }
  // A field that has been only null or empty is drawn as it is.
  if (parts.length === 0 && !note) parts.push({ field: pathText(chosen[0].path) });
  return { parts, note };
}

function* matching(field: PlacedField, pattern: FieldPattern): Generator<PlacedField> {
  if (pattern.length === 0) {
    yield field;
    return;
  }
  const [step, ...rest] = pattern;
  const children = step === EVERY ? childrenOf(field) : [childOf(field, step)];
  for (const child of children) {
    if (child) yield* matching(child, rest);
  }
}

function* partsOf(fields: Iterable<PlacedField>): Generator<Part | { tooLong: string }> {
  for (const placed of fields) {
    const { node } = placed;
    const field = pathText(placed.path);
    if (hasBeenScalar(node)) yield { field, isSometimesContainer: hasChildren(node) };
    const isLong = isLongArray(node);
    if (isLong) yield hasBeenNumber(node.element!) ? { field, length: node.length } : { tooLong: field };
    yield* partsOf(isLong ? membersOf(placed) : childrenOf(placed));
  }
}
