/** The panel of one long array: its cells as colours over time, with their scale and what is under the cursor. */

import type { JSX } from 'preact';
import { useCallback, useEffect, useMemo, useState } from 'preact/hooks';
import { formatCount } from '../../../lib/core/units.ts';
import { now, type SampleDocument } from '../../api.ts';
import { type Choice, withoutRepeats } from '../../choices.ts';
import { NO_VALUE, shownNumber } from '../../format.ts';
import { type Loaded, useLoad } from '../../hooks.ts';
import { Failure, StatusTag } from '../../parts.tsx';
import { CELL_FUNCTIONS, type CellFunction, rangeOf, type ViewProps } from '../../view.ts';
import { Chart, type Cursor } from '../chart.tsx';
import { CursorTime, LogButton, UnitChanges } from '../header.tsx';
import { MARGINS } from '../layout.ts';
import { SeriesButtons } from '../legend.tsx';
import { paintInstant, paintStatuses, type Surface } from '../paint.ts';
import type { PanelProps } from '../panel.tsx';
import { readoutAt } from '../readout.ts';
import { type Cells, extendCells, fetchCells } from './cells.ts';
import { ColourScale } from './colour-scale.tsx';
import { colourExtentOf } from './colours.ts';
import { endsOfRows, rowAt } from './holds.ts';
import { LEAST_ROW_WIDTH, paintCells } from './paint.ts';

interface Props extends PanelProps {
  /** The sensor's live samples that the cells may not have yet. */
  tail: SampleDocument[] | undefined;
  /** The cells are fetched again whenever this changes. */
  refreshes: number;
  /** The time that `now` stands for in the view's range, unless that is about to be the present. */
  frozenAt: number | undefined;
}

/** The size that is asked for is rounded down to a multiple of this, so that a window being resized asks seldom. */
const SIZE_STEP = 32;
/** The axis has room for so many elements at least, so that its labels are whole numbers. */
const FEWEST_ELEMENTS = 20;

export function WaterfallPanel(props: Props): JSX.Element {
  const { panel, view, change, theme, width, height, tail, refreshes, frozenAt, ...gestures } = props;
  const { range } = gestures;
  const [series] = panel.series;
  const array = { sensor: series.sensor, field: series.array!.field };
  const units = series.units ?? '';
  const log = view.log.includes(panel.key);
  const instant = view.tab === 'snapshot' ? view.at : undefined;
  const [cursor, setCursor] = useState<Cursor>();

  const area = { width: width - MARGINS.left - MARGINS.right, height: height - MARGINS.top - MARGINS.bottom };
  const loaded = useCells(array, area, { view, refreshes, frozenAt });
  const cells = useMemo(() => loaded.data && extendCells(loaded.data, array.field, tail ?? []), [loaded.data, tail]);
  const ends = useMemo(() => (cells ? endsOfRows(cells, series) : []), [cells, series]);
  const colours = useMemo(() => cells && colourExtentOf(cells, ends, range, log), [ends, range.start, range.end, log]);
  const elements = Math.max(cells?.length || series.array!.length, FEWEST_ELEMENTS);

  const paint = useCallback(
    (surface: Surface) => {
      if (cells && colours) paintCells(surface, cells, ends, colours, log);
      // A shade would change the colours, so statuses get only their band.
      paintStatuses(surface, [series], surface.box.top, 0);
      if (instant !== undefined) paintInstant(surface, instant);
    },
    [ends, colours, instant],
  );

  const secondsAPixel = (range.end - range.start) / area.width;
  let pointedAt: { label: string; value: number } | undefined;
  if (cells && cursor?.shareDown !== undefined) {
    const row = rowAt(cells, ends, cursor.time, LEAST_ROW_WIDTH * secondsAPixel);
    const element = Math.floor((1 - cursor.shareDown) * elements);
    pointedAt = cellAt(cells, row, Math.min(Math.max(element, 0), elements - 1));
  }

  return (
    <section class="panel waterfall" aria-label={panel.title} aria-busy={loaded.loading}>
      <header>
        <h2 class="name">{panel.title}</h2>
        <span class="readout">
          <CursorTime cursor={cursor} secondsAPixel={secondsAPixel} />
          {cursor && <StatusTag status={readoutAt(series, cursor.time, 0).status} />}
          {pointedAt && <span>{pointedAt.label}</span>}
          {pointedAt && (
            <strong>{Number.isNaN(pointedAt.value) ? NO_VALUE : `${shownNumber(pointedAt.value)} ${units}`}</strong>
          )}
        </span>
        <LogButton view={view} change={change} panel={panel} />
        <SeriesButtons view={view} change={change} series={series} />
      </header>
      <UnitChanges all={[series]} />
      <Failure of={loaded} title="The waterfall did not load" />
      <Chart
        {...gestures}
        label={`${panel.title}: a waterfall of ${formatCount(elements, 'element')}`}
        axisTitle="Element"
        theme={theme}
        width={width}
        height={height}
        extent={{ low: -0.5, high: elements - 0.5 }}
        log={false}
        paint={paint}
        onCursor={setCursor}
      />
      <footer>
        {colours ? (
          <ColourScale extent={colours} log={log} units={units} />
        ) : (
          <span class="colour-scale muted">{whyEmpty(loaded, log)}</span>
        )}
        <FunctionMenu view={view} change={change} />
        <ElementForm view={view} change={change} array={array} length={series.array!.length} />
      </footer>
    </section>
  );
}

/** A refresh waits for the load that is under way, so that a live waterfall appears however slow it is. */
function useCells(
  array: Choice,
  area: { width: number; height: number },
  { view, refreshes, frozenAt }: Pick<Props, 'view' | 'refreshes' | 'frozenAt'>,
): Loaded<Cells> {
  const roundedDown = (pixels: number): number => Math.max(1, Math.floor(pixels / SIZE_STEP)) * SIZE_STEP;
  const shape = { width: roundedDown(area.width), height: roundedDown(area.height), fn: view.fn };
  const load = async (signal: AbortSignal): Promise<Cells> =>
    fetchCells(array, { ...shape, range: rangeOf(view, frozenAt ?? now()) }, signal);
  const loaded = useLoad(load, [view.start, view.end, shape]);
  useEffect(() => {
    if (!loaded.loading) loaded.reload();
  }, [refreshes]);
  return loaded;
}

/** Names the cell that holds an element, and gives its value in a row. That is NaN if there is none. */
function cellAt(
  { binning, length, values, fn }: Cells,
  row: number,
  element: number,
): { label: string; value: number } {
  const cell = Math.floor(element / binning);
  const first = cell * binning;
  const last = Math.min(first + binning, length) - 1;
  const label = last > first ? `${fn} of elements ${first} to ${last}` : `element ${first}`;
  return { label, value: values[row]?.[cell] ?? NaN };
}

function whyEmpty({ loading, error }: Loaded<Cells>, log: boolean): string {
  if (error) return '';
  if (loading) return 'Loading…';
  return log ? 'No numbers above zero in this range' : 'No numbers in this range';
}

function FunctionMenu({ view, change }: ViewProps): JSX.Element {
  return (
    <label title="What a cell shows of the numbers that fall in it. Max keeps a narrow, brief spike in sight">
      Cells show
      <select value={view.fn} onChange={({ currentTarget }) => change({ fn: currentTarget.value as CellFunction })}>
        {CELL_FUNCTIONS.map((fn) => (
          <option>{fn}</option>
        ))}
      </select>
    </label>
  );
}

/** Adds one element of the array to the plot, as a line. */
function ElementForm({ view, change, array, length }: ViewProps & { array: Choice; length: number }): JSX.Element {
  const [index, setIndex] = useState('');
  const submit = (event: Event): void => {
    event.preventDefault();
    const element = { sensor: array.sensor, field: `${array.field}.${Number(index)}` };
    change({ choices: withoutRepeats([...view.choices, element]) });
  };
  return (
    <form onSubmit={submit}>
      <label>
        Element
        <input
          type="number"
          required
          min={0}
          max={length - 1}
          value={index}
          onInput={({ currentTarget }) => setIndex(currentTarget.value)}
        />
      </label>
      <button>Plot as a line</button>
    </form>
  );
}
