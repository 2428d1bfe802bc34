/**
 * Fetches what a plot's choices come to. Sensors that are taken for scalars share one request, which waits for no
 * other. Any other choice has its sensor's fields looked up first, and is then fetched part by part.
 */

import { type Choice, nameOf, WHOLE_VALUE, wholeSensor, withoutRepeats } from '../choices.ts';
import { hasParts, noteParts } from '../fields/hints.ts';
import { fieldsOf } from '../fields/tree.ts';
import { isContainer } from '../fields/values.ts';
import { MOST_CHOICES } from '../view.ts';
import { type Part, planOf } from './plan.ts';
import { fetchSeries, type Series, type SeriesRequest, timelineOf } from './series.ts';

/** What one choice comes to. */
export interface Plotted {
  /** This has the sensor's stored name, whatever spelling or old name it was chosen by. */
  choice: Choice;
  series: Series[];
  /** This says what is not drawn, and why. */
  note?: string;
}

interface Planned {
  choice: Choice;
  /** This is undefined if the sensor is not known to have had the field. */
  parts: Part[] | undefined;
  note?: string;
}

const MOST_WATERFALLS = 16;

/** A state that is too long comes as its first characters and a checksum. */
const SHORTENED_CONTAINER = /^[[{].*… \([0-9a-f]{8}\)$/s;

/** Returns an entry for each choice, in their order. An unknown sensor fails it, but an unknown field gets a note. */
export async function fetchPlot(choices: Choice[], request: SeriesRequest): Promise<Plotted[]> {
  const isScalar = choices.map(({ sensor, field }) => field === WHOLE_VALUE && !hasParts(sensor));
  const scalars = choices.filter((_, i) => isScalar[i]);
  const others = choices.filter((_, i) => !isScalar[i]);
  const [ofScalars, ofOthers] = await Promise.all([fetchScalars(scalars, request), fetchByParts(others, request)]);
  // Two spellings of one sensor give one series, so the scalars may run out early.
  return isScalar.flatMap((isOne) => (isOne ? ofScalars : ofOthers).shift() ?? []);
}

/** A sensor that turns out to have had arrays or objects in the range is fetched again, by its parts. */
async function fetchScalars(choices: Choice[], request: SeriesRequest): Promise<Plotted[]> {
  if (choices.length === 0) return [];
  const sensors = choices.map(({ sensor }) => sensor);
  const all = await fetchSeries(sensors, undefined, request);
  const withParts = all.filter((series) => timelineOf(series)?.value.some(isContainerState));
  for (const { sensor } of withParts) noteParts(sensor);
  const again = await fetchByParts(
    withParts.map(({ sensor }) => wholeSensor(sensor)),
    request,
  );
  return all.map((series) => again[withParts.indexOf(series)] ?? { choice: series.choice, series: [series] });
}

async function fetchByParts(choices: Choice[], request: SeriesRequest): Promise<Plotted[]> {
  const plans = withinLimit(await Promise.all(choices.map(plan)));
  // The API gives every field of every sensor named, so only sensors that want the same fields can share a request.
  const fieldsKey = ({ parts = [] }: Planned): string => JSON.stringify(parts.map(fieldToFetch));
  const drawn = plans.filter(({ parts }) => parts?.length);
  const fetched = new Map<string, Promise<Series[]>>();
  for (const [key, group] of Map.groupBy(drawn, fieldsKey)) {
    const sensors = withoutRepeats(group.map(({ choice }) => wholeSensor(choice.sensor))).map(nameOf);
    fetched.set(key, fetchSeries(sensors, group[0].parts!.map(fieldToFetch), request));
  }
  return Promise.all(
    plans.map(async (planned) => {
      const { choice, parts, note } = planned;
      if (!parts) return fetchUnlisted(choice, request);
      const all = (await fetched.get(fieldsKey(planned))) ?? [];
      const own = all.filter(({ sensor }) => sensor === choice.sensor);
      const byField = new Map(own.map((series) => [series.field, series]));
      const series = parts.flatMap((part) => asPart(byField.get(fieldToFetch(part))!, part, choice));
      return { choice, series, note };
    }),
  );
}

async function plan({ sensor: spelling, field }: Choice): Promise<Planned> {
  const { sensor, root } = await fieldsOf(spelling);
  const choice = { sensor, field };
  return { choice, parts: undefined, ...planOf(choice, root) };
}

/** Many choices of many parts each would be more than a page can draw. */
function withinLimit(plans: Planned[]): Planned[] {
  const limits = `a plot holds ${MOST_CHOICES} fields and ${MOST_WATERFALLS} waterfalls at most`;
  let fields = 0;
  let waterfalls = 0;
  return plans.map((planned) => {
    const { choice, parts = [] } = planned;
    const ownWaterfalls = parts.filter(({ length }) => length !== undefined).length;
    const fits = fields + parts.length <= MOST_CHOICES && waterfalls + ownWaterfalls <= MOST_WATERFALLS;
    if (!fits) return { choice, parts: [], note: `${nameOf(choice)} is not drawn, since ${limits}.` };
    fields += parts.length;
    waterfalls += ownWaterfalls;
    return planned;
  });
}

/** A waterfall fetches its own cells. The series of its first element gives its units, cadence and statuses. */
function fieldToFetch({ field, length }: Part): string {
  return length === undefined ? field : `${field}.0`;
}

function asPart(series: Series, part: Part, choice: Choice): Series[] {
  const { field, length, isSometimesContainer } = part;
  if (length !== undefined) {
    return [{ ...series, choice, name: nameOf({ sensor: series.sensor, field }), array: { field, length } }];
  }
  return isSometimesContainer ? withoutContainers({ ...series, choice }) : [{ ...series, choice }];
}

/** The server gives arrays and objects as states. Their contents are drawn as other parts, so those states are not. */
function withoutContainers(series: Series): Series[] {
  const timeline = timelineOf(series);
  if (!timeline) return [series];
  const value = timeline.value.map((state) => (isContainerState(state) ? null : state));
  const hasStates = value.some((state) => state !== null);
  if (series.kind === 'states') return hasStates ? [{ ...series, value }] : [];
  return [{ ...series, states: hasStates ? { ...timeline, value } : undefined }];
}

function isContainerState(state: unknown): boolean {
  return isContainer(state) || (typeof state === 'string' && SHORTENED_CONTAINER.test(state));
}

/** A list of fields may be incomplete, so the server has the last word. Its refusal names the fields that there are. */
async function fetchUnlisted(choice: Choice, request: SeriesRequest): Promise<Plotted> {
  try {
    const all = await fetchSeries([choice.sensor], [choice.field], request);
    return { choice, series: all.map((series) => ({ ...series, choice })) };
  } catch (error) {
    return { choice, series: [], note: (error as Error).message };
  }
}
