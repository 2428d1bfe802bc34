import { Damage, NewerFormat } from '../envelope.ts';
import { decodeBits, draftBits } from './bits.ts';
import { type Draft, type Effort, estimateSize, type Planes, sizeOf } from './column.ts';
import { decodeDictionary, draftDictionary, lookUp } from './dictionary.ts';
import { decodeFloat32, draftFloat32 } from './float32.ts';
import { Encoding, type NumbersRecipe } from './recipes.ts';
import { countRuns, decodeRuns, draftRuns } from './runs.ts';
import { binaryScale, decimalScale, decodeScaled, draftScaled, sexagesimalScale } from './scaled.ts';

type NumbersDraft = Draft<NumbersRecipe>;

/** Columns shorter than this are not worth the time, or the recipe, of any encoding. */
const LEAST_ENCODED = { quick: 24, thorough: 3 };

/**
 * The exact encodings worth trying on a column, most promising first: one for `quick`, a few for `thorough`.
 * With `times`, the column is `value_ts`, and may be stored against them.
 */
export function draftNumbers(values: Float64Array, effort: Effort, times?: Float64Array): NumbersDraft[] {
  const runs = countRuns(values);
  // CBOR would turn -0 into 0.
  if (runs === 1 && !Object.is(values[0], -0)) return [{ recipe: [Encoding.Constant, values[0]], planes: [] }];
  if (values.length < LEAST_ENCODED[effort]) return [draftPlain(values)];

  const inner = (shorter: Float64Array): NumbersDraft => draftNumbers(shorter, effort)[0];
  const drafts: NumbersDraft[] = [];
  for (const draft of (effort === 'quick' ? quickDrafts : thoroughDrafts)(values, runs, inner, times)) {
    if (draft && effort === 'quick') return [draft];
    if (draft) drafts.push(draft);
  }
  const ranked = drafts
    .map((draft) => ({ draft, size: estimateSize(draft) + JSON.stringify(draft.recipe).length / 2 }))
    .sort((a, b) => a.size - b.size);
  // The estimate is blind to repeats, which zstd finds, so close rivals are tried too.
  return ranked.filter(({ size }, place) => place < 3 && size <= ranked[0].size * 1.5).map(({ draft }) => draft);
}

type Inner = (values: Float64Array) => NumbersDraft;
type Drafts = Generator<NumbersDraft | undefined>;

function* quickDrafts(values: Float64Array, runs: number, inner: Inner, times?: Float64Array): Drafts {
  if (runs * 4 <= values.length) yield draftRuns(values, runs, inner);
  const scale = decimalScale(values, 'quick');
  if (scale) yield draftScaled(values, scale, 'quick', inner, times);
  yield draftFloat32(values);
  const own = draftBits(values, 1);
  const clock = times && binaryScale(values);
  const againstTime = clock ? draftScaled(values, clock, 'quick', inner, times) : undefined;
  yield againstTime && sizeOf(againstTime) < sizeOf(own) ? againstTime : own;
}

function* thoroughDrafts(values: Float64Array, runs: number, inner: Inner, times?: Float64Array): Drafts {
  if (runs * 2 <= values.length) yield draftRuns(values, runs, inner);
  const decimal = decimalScale(values, 'thorough');
  const scaled = decimal ? draftScaled(values, decimal, 'thorough', inner) : undefined;
  yield scaled;
  const scale = decimal ?? binaryScale(values);
  if (scale && times) yield draftScaled(values, scale, 'thorough', inner, times);
  if (runs < values.length || !isRising(values)) yield draftDictionary(values, inner);
  // A decimal of a few digits is never smaller as bits, but a widened float may pass for a long decimal.
  yield draftFloat32(values);
  if (scaled && sizeOf(scaled) <= values.length * 3) return;
  const divisor = sexagesimalScale(values);
  if (divisor) yield draftScaled(values, divisor, 'thorough', inner);
  for (const rounds of [0, 1, 2]) yield draftBits(values, rounds);
  yield draftPlain(values);
}

function isRising(values: Float64Array): boolean {
  for (let i = 1; i < values.length; i++) if (!(values[i] > values[i - 1])) return false;
  return true;
}

function draftPlain(values: Float64Array): NumbersDraft {
  return { recipe: [Encoding.Plain], planes: [new Uint8Array(values.buffer, values.byteOffset, values.byteLength)] };
}

export function decodeNumbers(
  recipe: NumbersRecipe,
  planes: Planes,
  length: number,
  { times, table }: { times?: Float64Array; table?: Float64Array } = {},
): Float64Array {
  switch (recipe[0]) {
    case Encoding.Plain:
      return new Float64Array(new Uint8Array(planes.next(length * 8)).buffer);
    case Encoding.Constant:
      return new Float64Array(length).fill(recipe[1]);
    case Encoding.Runs:
      return decodeRuns(recipe, planes, length, decodeNumbers);
    case Encoding.Scaled:
      return decodeScaled(recipe, planes, length, decodeNumbers, times);
    case Encoding.Float32:
      return decodeFloat32(recipe, planes, length);
    case Encoding.Bits:
      return decodeBits(recipe, planes, length);
    case Encoding.Dictionary:
      return decodeDictionary(recipe, planes, length, decodeNumbers);
    case Encoding.Indexed:
      if (!table) throw new Damage('a column refers to a table that it does not have');
      return lookUp(table, recipe[1], planes, length);
    default:
      throw new NewerFormat(`a column has encoding ${String(recipe[0])}`);
  }
}
