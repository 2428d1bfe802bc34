/** Makes one plan of those of a workbook's sheets, and sees to it that their sensors are not merged unasked. */

import { quote } from '../../../lib/core/errors.ts';
import { NO_SINK } from '../no-sink.ts';
import { type FilePlan, type ReadOptions, type Sign, type Sink, Unreadable, type Way } from '../sink.ts';
import type { Sheet } from './workbook.ts';

export interface SheetPlan {
  sheet: Sheet;
  plan: FilePlan;
}

/** A refusal offers so many of the sheets one by one. */
const MOST_SHEETS_OFFERED = 4;

export const labelOf = ({ number, name }: Sheet): string => `sheet ${number} (${quote(name)})`;

/** Adds the sheet to the message of an `Unreadable`. Any other error is returned as it is. */
export function inSheet(sheet: Sheet, error: unknown): unknown {
  if (!(error instanceof Unreadable)) return error;
  return new Unreadable(`in ${labelOf(sheet)}, ${error.message}`, error.line, error.ways, error.advice);
}

export function wayToRead(sheets: Sheet[]): Way {
  const names = sheets.map(({ name }) => name);
  const isAmbiguous = names.length > 1 && names.some((name) => name.includes(','));
  const words = isAmbiguous ? sheets.map(({ number }) => number) : names;
  return { options: { sheet: words.join() }, meaning: `read only ${sheets.map(labelOf).join(' and ')}` };
}

/** Throws `Unreadable` if two sheets have a sensor in common, unless `--several-sheets joined` allows it. */
export async function joinPlans(plans: SheetPlan[], options: ReadOptions): Promise<FilePlan> {
  const joined = plans.length === 1 ? plans[0].plan : planOfAll(plans, options);
  const { severalSheets } = options;
  if (severalSheets === 'apart' || (severalSheets && plans.length > 1)) {
    (joined.heeded ??= new Set()).add('severalSheets');
  }
  if (plans.length > 1 && severalSheets !== 'joined') await refuseCommonSensors(plans, options);
  return joined;
}

function planOfAll(plans: SheetPlan[], options: ReadOptions): FilePlan {
  const heeded = new Set(plans.flatMap(({ plan }) => [...(plan.heeded ?? [])]));
  return {
    understood: plans.flatMap(({ plan }) => plan.understood),
    columns: plans.flatMap(({ plan }) => plan.columns ?? []),
    heeded,
    countsTime: plans.some(({ plan }) => plan.countsTime),
    waysAfter: (sign) => waysAfter(sign, plans, options),
    async read(sink) {
      for (const one of plans) {
        await readSheetInto(sink, one);
        for (const flag of one.plan.heeded ?? []) heeded.add(flag);
      }
    },
  };
}

/** A sign of a wrong reading may come of any one sheet, so a way out is to read it otherwise, or to read another. */
function waysAfter(sign: Sign, plans: SheetPlan[], { severalSheets }: ReadOptions): Way[] {
  const ways = plans.flatMap(({ plan }) => plan.waysAfter?.(sign) ?? []);
  const distinct = new Map(ways.map((way) => [JSON.stringify(way.options), way]));
  // To read one sheet goes against joining them.
  return [...distinct.values(), ...(severalSheets === 'joined' ? [] : waysToReadOne(plans))];
}

function waysToReadOne(plans: SheetPlan[]): Way[] {
  return plans.slice(0, MOST_SHEETS_OFFERED).map(({ sheet }) => wayToRead([sheet]));
}

/** Reads one of several sheets. Whatever it has to say names the sheet. */
async function readSheetInto(sink: Sink, { sheet, plan }: SheetPlan): Promise<void> {
  const label = labelOf(sheet);
  try {
    await plan.read({
      add: (name, sample) => sink.add(name, sample),
      addAll: (name, samples) => sink.addAll(name, samples),
      describe: (history) => sink.describe(history),
      countRows: (rows, remarksAtEnd) => sink.countRows?.(rows, remarksAtEnd),
      drain: () => sink.drain(),
      skip: (line, why) => sink.skip(line, { ...why, message: `in ${label}, ${why.message}` }),
      note: (text) => sink.note(`${text} (in ${label})`),
    });
  } catch (error) {
    const namesSheet = error instanceof Unreadable && error.message.startsWith(`in ${label}`);
    throw namesSheet ? error : inSheet(sheet, error);
  }
}

async function refuseCommonSensors(plans: SheetPlan[], options: ReadOptions): Promise<void> {
  const sheetOfSensor = new Map<string, Sheet>();
  for (const one of plans) {
    for (const sensor of await sensorsOf({ read: (sink) => readSheetInto(sink, one) })) {
      const other = sheetOfSensor.get(sensor);
      if (other) {
        const message = `${labelOf(other)} and ${labelOf(one.sheet)} both have ${sensor}, which may be one sensor or two`;
        throw new Unreadable(message, undefined, waysFor(plans, options));
      }
      sheetOfSensor.set(sensor, one.sheet);
    }
  }
}

/** A long table names its sensors in its rows, so only reading tells which a sheet has. */
export async function sensorsOf(plan: Pick<FilePlan, 'read'>): Promise<Set<string>> {
  const sensors = new Set<string>();
  const add = (name: string): void => void sensors.add(name);
  await plan.read({ ...NO_SINK, add, addAll: add });
  return sensors;
}

function waysFor(plans: SheetPlan[], { severalSheets }: ReadOptions): Way[] {
  const all: Way[] = [
    { options: { severalSheets: 'joined' }, meaning: 'read all sheets into the same sensors, as for a sheet a month' },
    {
      options: { severalSheets: 'apart' },
      meaning: "put each sheet's name before its sensors, as for a sheet a station",
    },
  ];
  const each = waysToReadOne(plans);
  return severalSheets ? each : [...all, ...each];
}
