/** Tells the user how to go on when one file of a folder or a zip file stops the import of them all. */

import { printable } from '../../lib/core/errors.ts';
import { formatCount } from '../../lib/core/units.ts';
import type { FileError } from './run.ts';
import type { Source } from './source.ts';

/** Such a file is not passed over unasked, since only its name says that it has no data. */
const PROSE_NAME = /(^|\/)(read_?me|licen[cs]e|copying|citation|changelog)(\.(txt|text))?$|\.(md|rst)$/i;
const WAYS_ON = {
  folder: 'move it out of the folder, or name the other files',
  'zip file': 'unzip that, and name the other files',
};

/** Returns the `explanation` of a refusal, with what to do if the file is one of several that were not named. */
export function explainAmongOthers({ source, sign }: FileError, explanation: string, sources: Source[]): string {
  const { collection, label } = source;
  // A sign of a wrong reading shows that the file does have data, and may come of several files together.
  if (!collection || sign || sources.length === 1) return explanation;
  // Advice on the form of its times would lead astray.
  const cause = PROSE_NAME.test(label) ? printable(`${label}: no table of samples was found in it`) : explanation;
  const stop = `This one file stops the import of all ${formatCount(sources.length, 'file')}, and nothing was stored.`;
  const wayOn = `It is in the ${collection.kind} ${collection.label}; to go on without it, ${WAYS_ON[collection.kind]}`;
  return `${cause}\n${stop} ${printable(wayOn)}`;
}
