/** Tells a file's format from its content, and hands it to that format's reader. */

import { understandMeta } from './katstore/meta.ts';
import { isKatstoreObject, mayBeTornObject, understandObject } from './katstore/objects.ts';
import { understandNdjson } from './ndjson.ts';
import type { FilePlan, ReadOptions } from './sink.ts';
import type { Source } from './source.ts';
import { understandTable } from './table/table.ts';
import { openText, startOf } from './text.ts';

/** So many characters are enough to tell a file's format. */
const FORMAT_CHARACTERS = 1024;
/** JSON opens with an object or an array of them, perhaps after comments or the fence of a Markdown block. */
const JSON_START = /^(\s*(#|\/\/|```).*\n)*\s*(\{|\[\s*[{\]])/;

/** Settles how a file is to be read, or throws `Unreadable`. */
export async function understandFile(source: Source, options: ReadOptions): Promise<FilePlan> {
  const { format } = options;
  const bytes = await source.start();
  if (isKatstoreObject(bytes) || (format === 'katstore' && mayBeTornObject(bytes))) {
    return understandObject(source, options);
  }
  const text = await openText(source, options.encoding);
  const { start } = await startOf(text, FORMAT_CHARACTERS);
  const isJson = format === 'ndjson' || (format !== 'csv' && JSON_START.test(start));
  let plan: FilePlan;
  if (format === 'katstore') plan = understandMeta(text, start, options.prefix);
  else if (isJson) plan = understandNdjson(text, start, options);
  else plan = await understandTable(text, options);
  if (text.guess) plan.understood.push(text.guess);
  return plan;
}
