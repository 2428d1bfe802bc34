/** Reads the YAML in which astropy describes a table. It heads an ECSV file, and is kept in FITS and Parquet too. */

import { parseDocument } from 'yaml';
import { messageOf } from '../../../lib/core/errors.ts';
import { formatBytes } from '../../../lib/core/units.ts';
import { Unreadable } from '../sink.ts';

export interface AstropyColumn {
  name: string;
  datatype: string;
  subtype?: string;
  unit?: string;
  description?: string;
}

export type Mapping = Record<string, unknown>;

export interface AstropyHeader {
  columns: AstropyColumn[];
  delimiter?: string;
  /** The objects, such as times, that were taken apart into plain columns, by their names. */
  serialised: [string, Mapping][];
  /** The plain values of its metadata, by their keys in upper case. */
  keywords: Map<string, string>;
}

export const LONGEST_HEADER = 8 * 1024 * 1024;
/** Equal units are written once, and referred to by every other column. */
const MOST_ALIASES = 100_000;

export const isMapping = (value: unknown): value is Mapping => typeof value === 'object' && value !== null;
export const textIn = (value: unknown): string | undefined => (typeof value === 'string' && value ? value : undefined);

/** Throws `Unreadable` if the text is no such header. */
export function parseAstropyHeader(yaml: string): AstropyHeader {
  const root = parseYaml(yaml);
  if (!isMapping(root) || !Array.isArray(root.datatype)) throw damaged('it has no list called datatype');
  // The metadata is a mapping, or a list of them if it is ordered.
  const metadata = [root.meta].flat().filter(isMapping);
  const serialised = metadata.map((part) => part.__serialized_columns__).find(isMapping);
  const keywords = new Map<string, string>();
  for (const [key, value] of metadata.flatMap((part) => Object.entries(part))) {
    if (typeof value === 'string') keywords.set(key.toUpperCase(), value);
  }
  return {
    columns: root.datatype.map(columnOf),
    keywords,
    delimiter: textIn(root.delimiter),
    serialised: Object.entries(serialised ?? {}).filter((entry): entry is [string, Mapping] => isMapping(entry[1])),
  };
}

/** Every scalar is read as text, so that a column may be called `no` or `1.0`. Tags are passed over. */
function parseYaml(yaml: string): unknown {
  if (yaml.length > LONGEST_HEADER) throw damaged(`it is over the limit of ${formatBytes(LONGEST_HEADER)}`);
  try {
    const document = parseDocument(yaml, {
      schema: 'failsafe',
      resolveKnownTags: false,
      uniqueKeys: false,
      logLevel: 'silent',
    });
    if (document.errors.length > 0) throw document.errors[0];
    return document.toJS({ maxAliasCount: MOST_ALIASES });
  } catch (error) {
    throw damaged(messageOf(error).split(':\n')[0]);
  }
}

function columnOf(entry: unknown): AstropyColumn {
  if (!isMapping(entry) || typeof entry.name !== 'string') throw damaged('a column has no name');
  return {
    name: entry.name,
    datatype: textIn(entry.datatype) ?? 'string',
    subtype: textIn(entry.subtype),
    unit: textIn(entry.unit),
    description: textIn(entry.description),
  };
}

function damaged(cause: string): Unreadable {
  return new Unreadable(`the YAML that describes its columns cannot be read (${cause}); write the file again`);
}
