/** The three ways to decode a block of an opened frame: whole, for its values alone, or for some of its fields. */

import type { FieldFinder, Part } from '../fields/finder.ts';
import { type SplitSamples, textsOf } from '../fields/split-samples.ts';
import { withMeantShapes } from '../samples/respelled.ts';
import { lowerBound, type Samples, within } from '../samples/samples.ts';
import type { TimeRange } from '../time/time.ts';
import { type Block, decodeBlocks, type WantedColumns } from './block.ts';
import { checkSamples } from './block-check.ts';
import type { Scratch } from './encodings/column.ts';
import { asUnreadable } from './envelope.ts';
import { SplitTexts } from './split/split-texts.ts';

/**
 * Decodes whole documents. The samples agree with all that the block's header says of them, but that a respelled status
 * has its code. It throws only a Damage or a NewerFormat.
 */
export async function openBlock(block: Block): Promise<Samples> {
  try {
    const [samples] = await decodeBlocks([block], 'all');
    checkSamples(block, samples);
    if (block.fields) {
      await splitTextsOf(block, samples, 'value')?.fill(samples.text!);
      await splitTextsOf(block, samples, 'rest')?.fill(samples.rest!);
    }
    return withMeantShapes(samples);
  } catch (error) {
    throw asUnreadable(error);
  }
}

function splitTextsOf({ fields }: Block, samples: Samples, part: Part): SplitTexts | undefined {
  const columns = fields?.[part];
  const templates = columns && textsOf(samples, part);
  return templates && new SplitTexts(templates, columns);
}

/** Says whether `openValues` can decode a block. It cannot put a split value together again. */
export function hasWholeValues({ fields }: Block): boolean {
  return !fields?.value;
}

/**
 * Decodes what plots and statistics need of some blocks, much faster than `openBlock`, and with fewer checks. A block's
 * samples last only until the next block is decoded into `scratch`. Ask for `values` alone only if no status can be
 * respelled. The blocks must all have whole values.
 */
export async function openValues(
  blocks: Block[],
  wanted: Exclude<WantedColumns, 'all'>,
  scratch: Scratch,
): Promise<Iterable<Samples>> {
  const stored = await decodeBlocks(blocks, wanted, scratch);
  function* meant(): Generator<Samples> {
    for (const samples of stored) yield withMeantShapes(samples);
  }
  return meant();
}

/**
 * Decodes the samples that a block has in a range, as far as the finder's fields need, and with the checks of
 * `openValues`. With `everyPart`, all the templates and texts are decoded too. It throws only a Damage or a
 * NewerFormat.
 */
export async function openFields(
  block: Block,
  range: TimeRange,
  finder: FieldFinder,
  everyPart = false,
): Promise<SplitSamples> {
  try {
    const wantsRest = everyPart || finder.looksIn('rest');
    const [stored] = await decodeBlocks([block], wantsRest ? 'all' : 'values and spellings');
    const value = splitTextsOf(block, stored, 'value');
    const rest = splitTextsOf(block, stored, 'rest');
    await value?.load((template) => finder.find('value', template));
    await rest?.load((template) => finder.find('rest', template));
    const split = { value, rest, firstRow: lowerBound(stored.time, range.start) };
    return { ...within(withMeantShapes(stored), range), split };
  } catch (error) {
    throw asUnreadable(error);
  }
}
