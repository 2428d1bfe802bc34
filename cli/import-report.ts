/** Tells the user what `skylog import` made of its files. */

import { printable } from '../lib/core/errors.ts';
import { formatTime } from '../lib/core/time/time.ts';
import { formatCount } from '../lib/core/units.ts';
import type { SensorPreview, ShownSample } from '../tools/import/rehearsal/preview.ts';
import type { ImportSummary, Skipped } from '../tools/import/run.ts';
import type { ColumnPlan } from '../tools/import/sink.ts';
import type { Undo } from './undo-import.ts';

export interface ImportReport extends ImportSummary {
  /** Sentences about the import as a whole, such as of flags that had no effect. */
  notes: string[];
  /** Only a dry run has this. */
  preview?: SensorPreview[];
  undo?: Undo;
}

/** In the tables of a dry run, a longer name of a sensor does not widen the other rows. */
const WIDEST_NAME = 50;
const WIDEST_VALUE = 24;

export function describeImport(report: ImportReport): string {
  const { samples, sensors, first, last, skipped, files, notes, preview, undo } = report;
  const lines = files.flatMap(({ file, understood, columns = [] }) => [
    `${file}:`,
    ...understood.map((text) => `  ${text}.`),
    ...(preview ? describeColumns(columns) : []),
  ]);
  if (preview) lines.push(...describePreview(preview, sensors));
  const verb = preview ? 'Would import' : 'Imported';
  const span = first === null || last === null ? '' : `, from ${formatTime(first)} to ${formatTime(last)}`;
  lines.push(`${verb} ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}${span}.`);
  if (skipped.total > 0) lines.push(...describeSkipped(skipped));
  lines.push(...notes.map((note) => `${note}.`));
  if (undo) lines.push(...describeUndo(undo));
  return lines.map(printable).join('\n');
}

export function describeUnfinished(undo: Undo | undefined): string {
  const opening = 'Part of the import may have been stored. Run it again to finish it.';
  return [opening, ...(undo ? describeUndo(undo) : [])].join('\n');
}

function describeUndo({ command, warnings }: Undo): string[] {
  return ['To take this import back:', `  ${command}`, ...warnings.map((warning) => `Warning: ${warning}`)];
}

function describePreview(preview: SensorPreview[], sensors: number): string[] {
  if (preview.length === 0) return [];
  const spell = ({ time, value }: ShownSample): string[] => {
    const text = value ?? '';
    return [formatTime(time), text.length > WIDEST_VALUE ? `${text.slice(0, WIDEST_VALUE - 3)}...` : text];
  };
  const rows = preview.map(({ name, units = '', first, last }) => [name, units, ...spell(first), ...spell(last)]);
  rows.unshift(['sensor', 'units', 'first', '', 'last', '']);
  const widths = rows[0].map((_, column) => Math.min(WIDEST_NAME, Math.max(...rows.map((row) => row[column].length))));
  const lines = rows.map((row) => `  ${row.map((cell, column) => cell.padEnd(widths[column])).join('  ')}`.trimEnd());
  if (sensors > preview.length) lines.push(`  and ${formatCount(sensors - preview.length)} more`);
  return ['The first and last samples, as they would be stored:', ...lines];
}

function describeColumns(columns: ColumnPlan[]): string[] {
  const width = Math.min(WIDEST_NAME, Math.max(...columns.map(({ becomes }) => becomes.length)));
  return columns.map(({ title, becomes, units }, i) =>
    `  ${String(i + 1).padStart(4)}  ${becomes.padEnd(width)}  ${(units ?? '').padEnd(8)}  ${title}`.trimEnd(),
  );
}

function describeSkipped({ total, byReason, examples }: ImportSummary['skipped']): string[] {
  // A Katstore object has frames, and no lines.
  const noun = byReason.torn_frame ? 'part' : 'line';
  const reasons = Object.entries(byReason).map(([reason, count]) => `${formatCount(count)} ${reason}`);
  const lines = [`Skipped ${formatCount(total, noun)} (${reasons.join(', ')}):`, ...examples.map(describeExample)];
  if (total > examples.length) lines.push('  ...');
  return lines;
}

function describeExample({ file, line, reason, detail }: Skipped): string {
  const place = reason === 'torn_frame' ? file : `${file} line ${line}`;
  return `  ${place}: ${detail}`;
}
