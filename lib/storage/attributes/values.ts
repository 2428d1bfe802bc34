// The values that one attribute has had, such as the units that every plot asks for. A history may be very long while
// that attribute hardly changes, so a process remembers what it has read of a long one, and reads only its end again.

import { LRUCache } from 'lru-cache';
import { type DatedValue, valuesOverTime } from '../../core/documents/attributes.ts';
import type { Sensor } from '../catalog/sensors.ts';
import type { Sql } from '../postgres/database.ts';
import { readChanges, type StoredChange } from './rows.ts';

/** What was read of a history, up to and with the change `last`. Any change before that one writes its row anew. */
interface Bookmark {
  last: StoredChange;
  values: DatedValue[];
}

/** A bookmark stays this far from the end, where changes that are only a little late cannot disturb it. */
const MARGIN = 16;
/** About how many changes are in memory at once. */
const ROWS_AT_ONCE = 20_000;

const bookmarks = new LRUCache<string, Bookmark>({
  maxSize: 8 * 1024 * 1024,
  sizeCalculation: ({ last, values }, key) =>
    values.reduce((bytes, { value = '' }) => bytes + 64 + value.length, 256 + key.length + last.patch.length),
});

/** By sensor id, the values that a string attribute has had, oldest first. A sensor without attributes is left out. */
export async function readValuesOverTime(sql: Sql, sensors: Sensor[], key: string): Promise<Map<number, DatedValue[]>> {
  const found = new Map<number, DatedValue[]>();
  let readers = sensors.map(({ id, name }) => {
    const cacheKey = `${key} ${id} ${name}`;
    return { id, cacheKey, bookmark: bookmarks.get(cacheKey) };
  });
  while (readers.length > 0) {
    const most = Math.max(4 * MARGIN, Math.floor(ROWS_AT_ONCE / readers.length));
    const pages = await readChanges(
      sql,
      new Map(readers.map(({ id, bookmark }) => [id, bookmark?.last.place ?? 0])),
      most,
    );
    const unfinished: typeof readers = [];
    for (const reader of readers) {
      const page = pages.get(reader.id) ?? [];
      if (reader.bookmark && !isSameRow(reader.bookmark.last, page.at(0))) {
        bookmarks.delete(reader.cacheKey);
        unfinished.push({ ...reader, bookmark: undefined });
        continue;
      }
      const unread = reader.bookmark ? page.slice(1) : page;
      const bookmark = advance(reader.bookmark, unread.slice(0, -MARGIN), key);
      if (bookmark) bookmarks.set(reader.cacheKey, bookmark);
      if (page.length === most) unfinished.push({ ...reader, bookmark });
      else if (page.length > 0) found.set(reader.id, valuesOverTime(unread.slice(-MARGIN), key, bookmark?.values));
    }
    readers = unfinished;
  }
  return found;
}

function isSameRow(known: StoredChange, read: StoredChange | undefined): boolean {
  return read?.xmin === known.xmin && read.since === known.since && read.patch === known.patch;
}

function advance(bookmark: Bookmark | undefined, changes: StoredChange[], key: string): Bookmark | undefined {
  const last = changes.at(-1);
  return last ? { last, values: valuesOverTime(changes, key, bookmark?.values) } : bookmark;
}
