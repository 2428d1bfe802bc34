/**
 * Reads what the path of a Parquet file says. A data set that is partitioned by a column keeps that column only in the
 * names of its folders, as in `room=hall/part-0.parquet`.
 */

import { unescape } from 'node:querystring';
import { soundsLikeTime } from '../declared/table.ts';

export interface Partition {
  folder: string;
  value: string;
}

const PART_OF_DATE = /(^|_)(year|yyyy|yr|quarter|month|mm|week|day|dd|doy|dayobs|night|hour|hh|minute|dt|ds|ymd)$/i;
const DATE = /^(19|20)\d\d-?(0\d|1[0-2])(-?[0-3]\d|$)/;

/** Returns the partitions that tell sensors apart, outermost first. Those by date do not. */
export function partitionsIn(path: string): Partition[] {
  const folders = path.split('/').slice(0, -1);
  return folders.flatMap((folder) => {
    const [, key, value] = /^([^=]+)=(.+)$/.exec(folder) ?? [];
    if (!key || soundsLikeTime(key) || PART_OF_DATE.test(key) || DATE.test(value)) return [];
    return { folder, value: unescape(value) };
  });
}
