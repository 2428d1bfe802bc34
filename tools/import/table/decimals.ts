import { quote } from '../../../lib/core/errors.ts';
import { Unreadable } from '../sink.ts';
import type { Row } from './rows.ts';

const SIGN = '^[+−-]?';
const EXPONENT = String.raw`(?:[eE][+-]?\d+)?$`;

/** What a cell may say of the decimal mark. `1,234` and `1.234` say nothing by themselves. */
const SHAPES = {
  eitherComma: new RegExp(String.raw`${SIGN}[1-9]\d{0,2},\d{3}$`),
  eitherPoint: new RegExp(String.raw`${SIGN}[1-9]\d{0,2}\.\d{3}$`),
  comma: new RegExp(String.raw`${SIGN}\d*,\d+${EXPONENT}`),
  point: new RegExp(String.raw`${SIGN}\d*\.\d+${EXPONENT}`),
  commasGroup: new RegExp(String.raw`${SIGN}[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?$`),
  pointsGroup: new RegExp(String.raw`${SIGN}[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?$`),
  spacedComma: new RegExp(String.raw`${SIGN}[1-9]\d{0,2}(?:[ \u00a0\u202f']\d{3})+,\d+$`),
  text: /[^\d\s+−-]/,
};
type Shape = keyof typeof SHAPES;
const SHAPE_LIST = Object.entries(SHAPES) as [Shape, RegExp][];
const WITH_COMMAS: Shape[] = ['eitherComma', 'comma', 'commasGroup', 'pointsGroup', 'spacedComma'];

interface Sighting {
  count: number;
  line: number;
  cell: string;
}

/** Works out from a whole table whether its decimal mark is the point or the comma. */
export class DecimalSurvey {
  private readonly columns: Partial<Record<Shape, Sighting>>[] = [];

  add({ line, cells }: Row, isValue: (column: number) => boolean): void {
    cells.forEach((given, column) => {
      const cell = given.trim();
      const shape =
        isValue(column) && !/^(nan|na|[+-]?inf)$/i.test(cell)
          ? SHAPE_LIST.find(([, pattern]) => pattern.test(cell))?.[0]
          : undefined;
      if (shape) ((this.columns[column] ??= {})[shape] ??= { count: 0, line, cell }).count++;
    });
  }

  /** In a column that is mostly words, `1,2` is words too. */
  isText(column: number): boolean {
    const { text, ...others } = this.columns[column] ?? {};
    return (text?.count ?? 0) > Object.values(others).reduce((sum, { count }) => sum + count, 0);
  }

  decide(separator: string): '.' | ',' {
    const seen = (...shapes: Shape[]): Sighting | undefined =>
      this.columns
        .flatMap((counts, column) => (this.isText(column) ? [] : shapes.flatMap((shape) => counts[shape] ?? [])))
        .sort((a, b) => a.line - b.line)[0];
    if (!seen(...WITH_COMMAS)) return '.';
    const [forComma, forPoint] = [seen('comma', 'pointsGroup', 'spacedComma'), seen('point', 'commasGroup')];
    const ask = ({ line, cell }: Sighting, doubt: string): Unreadable =>
      new Unreadable(`${quote(cell)} ${doubt}; pass --decimal point or --decimal comma`, line);
    if (forComma && forPoint)
      throw ask(forComma, `has a decimal comma, but ${quote(forPoint.cell)} on line ${forPoint.line} a point`);
    if (forPoint) return '.';
    const doubtful = seen('pointsGroup')
      ? undefined
      : (seen('eitherPoint') ?? (forComma || separator === ';' ? undefined : seen('eitherComma')));
    if (doubtful) throw ask(doubtful, 'could have decimals or thousands');
    return ',';
  }
}

const GROUPED = {
  '.': /^[+−-]?[1-9]\d{0,2}(?:[, \u00a0\u202f']\d{3})+(?:\.\d+)?$/,
  ',': /^[+−-]?[1-9]\d{0,2}(?:[. \u00a0\u202f']\d{3})+(?:,\d+)?$/,
};

/** A number as a program would write it. Any other cell is left as it is. */
export function plainNumber(cell: string, mark: '.' | ','): string {
  const text = cell.trim();
  const ungrouped = GROUPED[mark].test(text) ? text.replace(mark === '.' ? /[^\d.+−-]/g : /[^\d,+−-]/g, '') : text;
  const plain = ungrouped
    .replace('−', '-')
    .replace(mark, '.')
    .replace(/(?<=\.\d*)[dD](?=[+-]\d+$)/, 'e');
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? plain : cell;
}
