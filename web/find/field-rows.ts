/** Adds to the finder's rows the fields of each sensor that has been opened. They are fetched when it is opened. */

import { useState } from 'preact/hooks';
import { pathText } from '../../lib/core/fields/path.ts';
import { type Choice, nameOf, WHOLE_VALUE } from '../choices.ts';
import { childrenOf, fieldsOf, hasChildren, isLongArray, type PlacedField, type SensorFields } from '../fields/tree.ts';
import type { FieldRow, Row, SensorRow } from './rows.ts';

/** So many more of a field's members or elements are listed each time the list is scrolled to their end. */
const PAGE_SIZE = 500;

/** An open sensor has its fields, or a text that says why not. */
type Opened = SensorFields | string;

interface FieldRows {
  rows: Row[] | undefined;
  /** Opens a row that is closed, and closes one that is open. */
  toggle: (row: SensorRow | FieldRow) => void;
}

export function useFieldRows(listed: Row[] | undefined): FieldRows {
  const [openSensors, setOpenSensors] = useState(new Map<string, Opened>());
  // By a field's name, how many of its children are listed, if the user has changed that. A closed field has 0.
  const [childCounts, setChildCounts] = useState(new Map<string, number>());
  const listChildren = (choice: Choice, count: number): void =>
    setChildCounts((counts) => new Map(counts).set(nameOf(choice), count));

  const openSensor = async (sensor: string): Promise<void> => {
    setOpenSensors((open) => new Map(open).set(sensor, 'Loading…'));
    const opened = await fieldsOf(sensor).catch((error: Error) => error.message);
    // It may have been closed meanwhile.
    setOpenSensors((open) => (open.has(sensor) ? new Map(open).set(sensor, opened) : open));
  };
  const toggle = (row: SensorRow | FieldRow): void => {
    const { sensor } = row.choice;
    if (row.kind === 'field') listChildren(row.choice, row.open ? 0 : PAGE_SIZE);
    else if (row.open) setOpenSensors(new Map([...openSensors].filter(([other]) => other !== sensor)));
    else void openSensor(sensor);
  };

  const rows: Row[] = [];
  const addChildren = (sensor: string, parent: PlacedField, count: number, depth: number): void => {
    const parentChoice = { sensor, field: pathText(parent.path) };
    let added = 0;
    for (const child of childrenOf(parent)) {
      if (added === count) {
        const loadMore = (): void => listChildren(parentChoice, count + PAGE_SIZE);
        rows.push({ kind: 'more', depth, id: `${nameOf(parentChoice)} ${count}`, loadMore });
        return;
      }
      addField(sensor, child, depth);
      added++;
    }
  };
  const addField = (sensor: string, field: PlacedField, depth: number): void => {
    const { node } = field;
    const choice = { sensor, field: pathText(field.path) };
    const beginsOpen = choice.field === WHOLE_VALUE && !isLongArray(node);
    const count = childCounts.get(nameOf(choice)) ?? (beginsOpen ? PAGE_SIZE : 0);
    rows.push({ kind: 'field', depth, choice, node, open: hasChildren(node) ? count > 0 : undefined });
    if (count > 0) addChildren(sensor, field, count, depth + 1);
  };
  const addFields = (opened: Opened, sensor: string, depth: number): void => {
    const addNote = (text: string): void => void rows.push({ kind: 'note', depth, text });
    if (typeof opened === 'string') {
      addNote(opened);
      return;
    }
    // The value comes first, since the other members are mostly about it.
    const members = [...childrenOf({ path: [], node: opened.root })];
    const isValue = ({ path }: PlacedField): number => Number(path[0] === WHOLE_VALUE);
    for (const member of members.sort((a, b) => isValue(b) - isValue(a))) addField(sensor, member, depth);
    if (!opened.isComplete) addNote('It may have had other fields too.');
    else if (members.length === 0) addNote('It has no fields yet.');
  };

  for (const row of listed ?? []) {
    const opened = row.kind === 'sensor' ? openSensors.get(row.choice.sensor) : undefined;
    if (row.kind === 'sensor' && opened !== undefined) {
      rows.push({ ...row, open: true });
      addFields(opened, row.choice.sensor, row.depth + 1);
    } else {
      rows.push(row);
    }
  }
  return { rows: listed && rows, toggle };
}
