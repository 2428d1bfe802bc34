/** Reads what a workbook's sheets share: their list, the date system, the number formats and the shared strings. */

import { posix } from 'node:path';
import { quote } from '../../../lib/core/errors.ts';
import { formatBytes } from '../../../lib/core/units.ts';
import { Unreadable } from '../sink.ts';
import type { Member } from '../zip.ts';
import { type DateSystem, type Shown, shownBy } from './dates.ts';
import { type Attributes, damagedWorkbook, isTrue, parsePart, StringGatherer, unescaped } from './xml.ts';

export interface Sheet {
  name: string;
  /** Its place among the tabs, from 1. */
  number: number;
  isHidden: boolean;
  /** A sheet that is a chart has none. */
  part: Member | undefined;
}

export interface Workbook {
  sheets: Sheet[];
  dateSystem: DateSystem;
  /** Whether its writer asks for all formulas to be calculated on opening, as one does that cannot calculate. */
  asksForCalculation: boolean;
  /** What each style shows, by the number that cells give. */
  styles: Shown[];
  sharedStrings: string[];
}

interface Relation {
  id: string | undefined;
  /** The last word of its type, such as `worksheet`. */
  type: string;
  target: string;
}

/** The limit on a part that is held in memory. As shared strings, this is about five million timestamps. */
const LARGEST_HELD_PART = 256 * 2 ** 20;

/** Throws `Unreadable` if the members are not those of a sound workbook. */
export async function openWorkbook(members: Member[]): Promise<Workbook> {
  const parts = new Parts(members);
  const main = await findMainPart(parts);
  const relations = await relationsOf(main.name, parts);
  const partOfType = (wanted: string): Member | undefined => {
    const relation = relations.find(({ type }) => type === wanted);
    return relation && parts.held(relation.target);
  };
  return {
    ...(await readMainPart(main, relations, parts)),
    styles: await readStyles(partOfType('styles')),
    sharedStrings: await readSharedStrings(partOfType('sharedStrings')),
  };
}

/** Finds the parts of a workbook by their names, in which case does not count. */
class Parts {
  private readonly byName: Map<string, Member>;

  constructor(members: Member[]) {
    this.byName = new Map(members.map((member) => [member.name.toLowerCase(), member]));
  }

  find(name: string): Member | undefined {
    return this.byName.get(name.toLowerCase());
  }

  /** Finds a part whose content is to be held in memory. */
  held(name: string): Member | undefined {
    const part = this.find(name);
    if (!part || part.size <= LARGEST_HELD_PART) return part;
    throw new Unreadable(
      `its part ${quote(part.name)} is over the limit of ${formatBytes(LARGEST_HELD_PART)}; save each sheet as CSV`,
    );
  }
}

async function findMainPart(parts: Parts): Promise<Member> {
  if (parts.find('mimetype')) {
    throw new Unreadable('it is an OpenDocument file, such as .ods; save it as .xlsx or as CSV');
  }
  const relations = await relationsOf('', parts);
  const name = relations.find(({ type }) => type === 'officeDocument')?.target ?? 'xl/workbook.xml';
  if (name.endsWith('.bin')) throw new Unreadable('it is a binary Excel workbook (.xlsb); save it as .xlsx or as CSV');
  if (/^(word|ppt)\//.test(name)) {
    throw new Unreadable('it is a Word or PowerPoint file; copy its table into a spreadsheet, and save that');
  }
  const main = parts.held(name);
  if (!main) throw damagedWorkbook(`${quote(name)} is missing`);
  return main;
}

/** Returns the parts that a part refers to. The workbook as a whole has the empty name. */
async function relationsOf(name: string, parts: Parts): Promise<Relation[]> {
  const folder = posix.dirname(name);
  const list = parts.held(posix.join(folder, '_rels', `${posix.basename(name)}.rels`));
  const relations: Relation[] = [];
  const open = (element: string, { Id: id, Type: type = '', Target: target = '' }: Attributes): void => {
    if (element !== 'Relationship') return;
    relations.push({ id, type: posix.basename(type), target: posix.resolve('/', folder, target).slice(1) });
  };
  if (list) await parsePart(list, { open });
  return relations;
}

async function readMainPart(
  main: Member,
  relations: Relation[],
  parts: Parts,
): Promise<Omit<Workbook, 'styles' | 'sharedStrings'>> {
  const relationOfId = new Map(relations.map((relation) => [relation.id, relation]));
  const sheets: Sheet[] = [];
  let dateSystem: DateSystem = 1900;
  let asksForCalculation = false;
  const addSheet = (attributes: Attributes): void => {
    const name = unescaped(attributes.name ?? '');
    const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
    const relation = relationOfId.get(id);
    const part = relation && parts.find(relation.target);
    const isOtherKind = relation !== undefined && relation.type !== 'worksheet';
    if (!part && !isOtherKind) throw damagedWorkbook(`the sheet ${quote(name)} is missing`);
    const isHidden = /hidden/i.test(attributes.state ?? '');
    sheets.push({ name, number: sheets.length + 1, isHidden, part: isOtherKind ? undefined : part });
  };
  await parsePart(main, {
    open(element, attributes) {
      if (element === 'sheet') addSheet(attributes);
      if (element === 'workbookPr' && isTrue(attributes.date1904)) dateSystem = 1904;
      if (element === 'calcPr') asksForCalculation = isTrue(attributes.fullCalcOnLoad);
    },
  });
  return { sheets, dateSystem, asksForCalculation };
}

async function readStyles(part: Member | undefined): Promise<Shown[]> {
  if (!part) return [];
  const codes = new Map<number, string | undefined>();
  const formatIds: number[] = [];
  // Named styles and conditional formats have the same elements, in other lists.
  let list: string | undefined;
  await parsePart(part, {
    open(element, { numFmtId = '0', formatCode }) {
      if (element === 'numFmts' || element === 'cellXfs') list = element;
      if (element === 'numFmt' && list === 'numFmts') codes.set(Number(numFmtId), formatCode);
      if (element === 'xf' && list === 'cellXfs') formatIds.push(Number(numFmtId));
    },
    close(element) {
      if (element === list) list = undefined;
    },
  });
  const shownById = new Map([...new Set(formatIds)].map((id) => [id, shownBy(id, codes.get(id))]));
  return formatIds.map((id) => shownById.get(id)!);
}

async function readSharedStrings(part: Member | undefined): Promise<string[]> {
  if (!part) return [];
  const strings: string[] = [];
  const gatherer = new StringGatherer();
  await parsePart(part, {
    open: (element) => gatherer.open(element),
    text: (text) => gatherer.text(text),
    close(element) {
      gatherer.close(element);
      if (element === 'si') strings.push(gatherer.take());
    },
  });
  return strings;
}
