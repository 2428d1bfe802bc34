/** Writes a wide table as JSON or as CSV, a page at a time. */

import type { FieldValues } from '../fields/pick.ts';
import { type NonFinite, spellNonFinite } from '../json/numbers.ts';
import { ByteWriter } from '../json/writer.ts';
import { csvText, valueCell } from '../samples/csv.ts';
import { Kind } from '../samples/shape.ts';
import { formatNanoseconds, nanosecondsOf } from '../time/nanoseconds.ts';
import { cellText, isEmpty, type Page, type WideTable } from './columns.ts';

/** About what a cell takes. The writer grows if that is too little. */
const CELL_CHARACTERS = 12;

const writerFor = ({ time, cells }: Page): ByteWriter =>
  new ByteWriter(time.length * (cells.length + 2) * CELL_CHARACTERS);

const isFiniteFloat = ({ kinds, value }: FieldValues, row: number): boolean =>
  kinds[row] === Kind.Float && Number.isFinite(value[row]);

/** Yields `{...about, "columns": [...], "rows": [[time, cell…]…]}`, with times in Unix seconds. */
export async function* jsonOfTable(table: WideTable, about: object, nonFinite: NonFinite): AsyncGenerator<Buffer> {
  const columns = [{ name: 'time', type: 'time' }, ...table.columns];
  yield Buffer.from(JSON.stringify({ ...about, columns, rows: [] }).slice(0, -']}'.length));
  let separator = '';
  for await (const page of table.pages) {
    const out = writerFor(page);
    for (let row = 0; row < page.time.length; row++) {
      out.ascii(`${separator}[`);
      separator = ',';
      out.float(page.time[row]);
      for (const cells of page.cells) {
        out.ascii(',');
        if (isFiniteFloat(cells, row)) out.float(cells.value[row]);
        else out.text(spellNonFinite(cellText(cells, row) ?? 'null', nonFinite));
      }
      out.ascii(']');
    }
    yield out.finish();
  }
  yield Buffer.from(']}\n');
}

/** Yields a line of titles and then the rows, with times in RFC 3339. It is safe to open in a spreadsheet. */
export async function* csvOfTable({ columns, pages }: WideTable): AsyncGenerator<Buffer> {
  const titles = ['time', ...columns.map(({ name }) => csvText(name))];
  yield Buffer.from(`${titles.join()}\n`);
  for await (const page of pages) {
    const out = writerFor(page);
    for (let row = 0; row < page.time.length; row++) {
      out.ascii(formatNanoseconds(nanosecondsOf(page.time[row])));
      for (const cells of page.cells) {
        out.ascii(',');
        if (isFiniteFloat(cells, row)) out.float(cells.value[row]);
        else if (!isEmpty(cells, row)) out.text(valueCell(cells.kinds[row], cellText(cells, row)!));
      }
      out.ascii('\n');
    }
    yield out.finish();
  }
}
