/**
 * Reads the values that one attribute has had, such as the units that every plot asks for. A history may be very long
 * while that attribute hardly changes, so a process remembers what it has read of a long one, and reads only its end
 * again.
 */

import { LRUCache } from 'lru-cache';
import { type DatedValue, valuesOverTime } from '../../core/documents/attributes.ts';
import type { Sensor } from '../catalog/sensors.ts';
import type { Sql } from '../postgres/database.ts';
import { readChanges, type StoredChange } from './rows.ts';

/**
 * What was read of a history, up to and with the change `last`. Any change before that one writes its row anew, so the
 * bookmark holds for as long as that row is the same.
 */
interface Bookmark {
  last: StoredChange;
  values: DatedValue[];
}

/** A bookmark stays this far from the end, where changes that are only a little late cannot disturb it. */
const MARGIN = 16;
/** About how many changes are in memory at once. */
const ROWS_AT_ONCE = 20_000;

const BOOKMARKS_BYTES = 8 * 1024 * 1024;
/** Roughly the bytes of memory that a bookmark, and each of its values, takes beside its text. */
const BOOKMARK_WEIGHT = 256;
const VALUE_WEIGHT = 64;

const bookmarks = new LRUCache<string, Bookmark>({ maxSize: BOOKMARKS_BYTES, sizeCalculation: weightOf });

function weightOf({ last, values }: Bookmark, cacheKey: string): number {
  let bytes = BOOKMARK_WEIGHT + cacheKey.length + last.patch.length;
  for (const { value = '' } of values) bytes += VALUE_WEIGHT + value.length;
  return bytes;
}

/** How far one sensor's history has been read. Without a bookmark, it is read from its start. */
interface Progress {
  id: number;
  cacheKey: string;
  bookmark: Bookmark | undefined;
}

/**
 * Reads the values that a string attribute has had, oldest first, by sensor id. A sensor without attributes is left
 * out.
 */
export async function readValuesOverTime(sql: Sql, sensors: Sensor[], key: string): Promise<Map<number, DatedValue[]>> {
  const found = new Map<number, DatedValue[]>();
  let unfinished = sensors.map(({ id, name }): Progress => {
    const cacheKey = `${key} ${id} ${name}`;
    return { id, cacheKey, bookmark: bookmarks.get(cacheKey) };
  });
  while (unfinished.length > 0) unfinished = await readPages(sql, unfinished, key, found);
  return found;
}

/** Reads the next page of each history. It adds to `found` those that have ended, and returns the others. */
async function readPages(
  sql: Sql,
  histories: Progress[],
  key: string,
  found: Map<number, DatedValue[]>,
): Promise<Progress[]> {
  const pageLength = Math.max(4 * MARGIN, Math.floor(ROWS_AT_ONCE / histories.length));
  const starts = new Map(histories.map(({ id, bookmark }) => [id, bookmark?.last.place ?? 0]));
  const pages = await readChanges(sql, starts, pageLength);

  const unfinished: Progress[] = [];
  for (const { id, cacheKey, bookmark } of histories) {
    const page = pages.get(id) ?? [];
    if (bookmark && !isSameRow(bookmark.last, page.at(0))) {
      // The history has changed before the bookmark, so it is read again from its start.
      bookmarks.delete(cacheKey);
      unfinished.push({ id, cacheKey, bookmark: undefined });
      continue;
    }
    const unread = bookmark ? page.slice(1) : page;
    const advanced = advance(bookmark, unread.slice(0, -MARGIN), key);
    if (advanced) bookmarks.set(cacheKey, advanced);
    if (page.length === pageLength) unfinished.push({ id, cacheKey, bookmark: advanced });
    else if (page.length > 0) found.set(id, valuesOverTime(unread.slice(-MARGIN), key, advanced?.values));
  }
  return unfinished;
}

function isSameRow(known: StoredChange, read: StoredChange | undefined): boolean {
  return read?.xmin === known.xmin && read.since === known.since && read.patch === known.patch;
}

function advance(bookmark: Bookmark | undefined, changes: StoredChange[], key: string): Bookmark | undefined {
  const last = changes.at(-1);
  return last ? { last, values: valuesOverTime(changes, key, bookmark?.values) } : bookmark;
}
