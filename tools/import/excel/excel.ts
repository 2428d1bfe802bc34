/** Imports an Excel workbook. It chooses the sheets, and hands each to the reader of tables as a grid. */

import { quote } from '../../../lib/core/errors.ts';
import { influxSeparatorOf } from '../signatures.ts';
import { type FilePlan, type ReadOptions, Unreadable } from '../sink.ts';
import type { Source } from '../source.ts';
import { understandGrid } from '../table/table.ts';
import { isDocument, withZip } from '../zip.ts';
import type { DateSystem } from './dates.ts';
import { understandFrom1904 } from './serial-1904.ts';
import { inSheet, joinPlans, labelOf, sensorsOf, type SheetPlan, wayToRead } from './several-sheets.ts';
import { readSheet, type RowCounts, type SheetContent } from './sheet.ts';
import { openWorkbook, type Sheet } from './workbook.ts';

/** A sheet that has been read, and has a value in it. */
export interface FilledSheet extends SheetContent {
  sheet: Sheet;
  dateSystem: DateSystem;
}

/** A sheet with no dates, and fewer rows of numbers than this, may be a summary or a calibration. */
const FEWEST_ROWS_OF_A_LOG = 20;

/** Settles how a workbook is to be read, or throws `Unreadable`. The plan names every sheet that it leaves out. */
export async function understandWorkbook(source: Source, options: ReadOptions): Promise<FilePlan> {
  const leftOut = new Map<Sheet, string>();
  const { sheets, filled } = await readSheets(source, options, leftOut);
  if (filled.length === 0) throw noTable(sheets, leftOut);

  const isChosen = options.sheet !== undefined;
  const tables = filled.filter(({ counts }) => isChosen || mayBeTable(counts));
  const candidates = tables.length > 0 ? tables : filled;
  for (const { sheet } of filled.filter((one) => !candidates.includes(one))) leftOut.set(sheet, 'it has only notes');

  const plan = await joinPlans(await planSheets(candidates, options, leftOut), options);
  for (const sheet of sheets.filter((one) => leftOut.has(one))) {
    plan.understood.push(`Left out ${labelOf(sheet)}: ${leftOut.get(sheet)}`);
  }
  if (isChosen) (plan.heeded ??= new Set()).add('sheet');
  return plan;
}

/** Reads the sheets that `--sheet` names, or else all that are shown. `leftOut` is told why any other is not read. */
function readSheets(
  source: Source,
  options: ReadOptions,
  leftOut: Map<Sheet, string>,
): Promise<{ sheets: Sheet[]; filled: FilledSheet[] }> {
  return source.withFile((path) =>
    withZip(path, source.limit, async (members) => {
      if (!isDocument(members)) {
        throw new Unreadable('it is a zip file inside another compressed file; unpack that, and import what comes out');
      }
      const workbook = await openWorkbook(members);
      const { sheets, dateSystem } = workbook;
      const filled: FilledSheet[] = [];
      for (const sheet of options.sheet === undefined ? sheets : sheetsNamed(options.sheet, sheets)) {
        if (!sheet.part) {
          leftOut.set(sheet, 'it is a chart');
        } else if (sheet.isHidden && options.sheet === undefined) {
          leftOut.set(sheet, `it is hidden; --sheet ${sheet.number} reads it`);
        } else {
          const content = await readSheet(sheet.part, workbook, source, options).catch((error: unknown) => {
            throw inSheet(sheet, error);
          });
          if (content.counts.all > 0) filled.push({ sheet, dateSystem, ...content });
          else leftOut.set(sheet, content.uncalculated ? 'its formulas have no saved results' : 'it is empty');
        }
      }
      return { sheets, filled };
    }),
  );
}

/** A name goes before a number, and a name with commas in it before a list. */
function sheetsNamed(list: string, sheets: Sheet[]): Sheet[] {
  const find = (word: string): Sheet | undefined =>
    sheets.find(({ name }) => name.trim().toLowerCase() === word.trim().toLowerCase()) ??
    sheets.find(({ number }) => String(number) === word.trim());
  const words = find(list) ? [list] : list.split(',');
  const named = words.map((word) => {
    const sheet = find(word);
    if (sheet) return sheet;
    const all = sheets.map(({ number, name }) => `${number} ${quote(name)}`).join(', ');
    throw new Unreadable(`it has no sheet ${quote(word)}; --sheet takes the number or name of one of: ${all}`);
  });
  return [...new Set(named)];
}

/** Notes have a date or a number here and there. A table has several numbers in a row, or a date in most rows. */
function mayBeTable({ all, dated, numeric }: RowCounts): boolean {
  return numeric > 0 || dated * 2 > all;
}

/** Returns at least one plan. A sheet that cannot be read stops the import, unless it does not look like a log. */
async function planSheets(
  candidates: FilledSheet[],
  options: ReadOptions,
  leftOut: Map<Sheet, string>,
): Promise<SheetPlan[]> {
  const plans: SheetPlan[] = [];
  const failures: (FilledSheet & { error: Unreadable })[] = [];
  for (const candidate of candidates) {
    try {
      plans.push({ sheet: candidate.sheet, plan: await planSheet(candidate, options) });
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      failures.push({ ...candidate, error });
    }
  }

  const looksLikeLog = ({ counts }: FilledSheet): boolean => counts.dated > 1 || counts.numeric >= FEWEST_ROWS_OF_A_LOG;
  const mustAllBeRead = options.sheet !== undefined || plans.length === 0;
  const fatal = failures.find(looksLikeLog) ?? (mustAllBeRead ? failures.at(0) : undefined);
  if (fatal) {
    const { error, uncalculated, sheet } = fatal;
    const message = uncalculated ? `${error.message}. ${uncalculated}` : error.message;
    const readable = plans.map((one) => one.sheet);
    const ways = readable.length > 0 ? [...error.ways, wayToRead(readable)] : error.ways;
    throw inSheet(sheet, new Unreadable(message, error.line, ways, error.advice));
  }
  for (const { sheet, error } of failures) leftOut.set(sheet, error.message);
  return plans;
}

async function planSheet(filled: FilledSheet, options: ReadOptions): Promise<FilePlan> {
  const { sheet, remarks, uncalculated } = filled;
  const prefix = options.severalSheets === 'apart' ? `${options.prefix}${sheet.name}_` : options.prefix;
  const plan = await understandRows(filled, { ...options, prefix });
  if (uncalculated && (await sensorsOf(plan)).size === 0) throw new Unreadable('there are no samples');
  plan.understood.push(...remarks);
  return plan;
}

/** A sheet may hold a file of InfluxDB's that was opened in a spreadsheet. */
async function understandRows({ sheet, rows, dateSystem }: FilledSheet, options: ReadOptions): Promise<FilePlan> {
  const label = labelOf(sheet);
  for await (const firstRows of rows()) {
    if (!influxSeparatorOf(firstRows.map(({ cells }) => cells.join()).join('\n'))) break;
    const { understandInflux } = await import('../influx/influx.ts');
    const plan = await understandInflux({ rows, separator: ',' }, options);
    plan.understood[0] += `, in ${label}`;
    return plan;
  }
  const grid = { form: `The table in ${label}`, rows };
  const countsFrom1904 = dateSystem === 1904 && options.timeUnit === 'excel';
  return countsFrom1904 ? understandFrom1904(grid, options) : understandGrid(grid, options);
}

function noTable(sheets: Sheet[], leftOut: Map<Sheet, string>): Unreadable {
  const reasons = [...leftOut].map(([sheet, why]) => `${labelOf(sheet)}: ${why}`);
  const hidden = sheets.filter(({ isHidden, part }) => isHidden && part);
  const ways = hidden.map((sheet) => wayToRead([sheet]));
  return new Unreadable(`it holds no table (${reasons.join('; ') || 'it has no sheets'})`, undefined, ways);
}
