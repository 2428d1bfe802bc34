/** Tells a file's format from its content, and hands it to that format's reader. */

import { understandMeta } from './katstore/meta.ts';
import { isKatstoreObject, mayBeTornObject, understandObject } from './katstore/objects.ts';
import { understandNdjson } from './ndjson.ts';
import { understandOwnCsv } from './own-export/csv.ts';
import { understandReply } from './own-export/reply.ts';
import { understandOwnWideCsv } from './own-export/wide.ts';
import { influxSeparatorOf, isEcsv, isFits, isLvm, isParquet } from './signatures.ts';
import type { FilePlan, ReadOptions } from './sink.ts';
import { isZip, type Source } from './source.ts';
import { type Row, rowsOf } from './table/rows.ts';
import { understandTable } from './table/table.ts';
import { describeLastLine, openText, startOf, type Text } from './text.ts';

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
  if (!format && isZip(bytes)) {
    const { understandWorkbook } = await import('./excel/excel.ts');
    return understandWorkbook(source, options);
  }
  if (isFits(bytes)) {
    const { understandFits } = await import('./fits/fits.ts');
    return understandFits(source, options);
  }
  if (isParquet(bytes)) {
    const { understandParquet } = await import('./parquet/parquet.ts');
    return understandParquet(source, options);
  }
  const text = await openText(source, options.encoding);
  const { start } = await startOf(text, FORMAT_CHARACTERS);
  const isJson = format === 'ndjson' || (format !== 'csv' && JSON_START.test(start));
  let plan: FilePlan;
  if (format === 'katstore') plan = understandMeta(text, start, options.prefix);
  else if (isJson) plan = understandReply(text, start, options) ?? understandNdjson(text, start, options);
  else plan = understandOwnCsv(text, start, options) ?? (await understandAnyTable(text, start, options));
  if (text.encoding === options.encoding) (plan.heeded ??= new Set()).add('encoding');
  if (text.guess) plan.understood.push(text.guess);
  return plan;
}

/** Skylog, astropy, LabVIEW and InfluxDB write tables whose own annotations say how they are to be read. */
async function understandAnyTable(text: Text, start: string, options: ReadOptions): Promise<FilePlan> {
  const ownPlan = await understandOwnWideCsv(text, start, options);
  if (ownPlan) return ownPlan;
  if (options.format === 'csv') return understandTable(text, options);
  if (isEcsv(start)) {
    const { understandEcsv } = await import('./ecsv/ecsv.ts');
    return understandEcsv(text, options);
  }
  if (isLvm(start)) {
    const { understandLvm } = await import('./lvm/lvm.ts');
    return understandLvm(text, start, options);
  }
  const separator = influxSeparatorOf(start);
  if (separator) {
    const { understandInflux } = await import('./influx/influx.ts');
    const rows = (): AsyncIterable<Row[]> => rowsOf(text.pieces(), separator);
    const plan = await understandInflux({ rows, separator, mayBeCut: !text.isFinished }, options);
    plan.understood.push(...describeLastLine(text, 'InfluxDB'));
    return plan;
  }
  return understandTable(text, options);
}
