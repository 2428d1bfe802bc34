/**
 * The finder's scrolling list. It may have very many rows, so only those in sight and a few more are rendered, and only
 * their sensors are looked up.
 */

import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useState } from 'preact/hooks';
import { HOUR } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { byName, now, type SampleDocument, type Sensor, sensorsNamed, snapshotOf, textAttribute } from '../api.ts';
import { type Choice, isChosen, sensorsOf } from '../choices.ts';
import { hasFields, noteValues } from '../fields/hints.ts';
import { shownTypes } from '../fields/tree.ts';
import { briefValue, valueOf } from '../fields/values.ts';
import { ago } from '../format.ts';
import { useLoad, useSize } from '../hooks.ts';
import { Icon } from '../icon.tsx';
import { StatusTag } from '../parts.tsx';
import type { BranchRow, FieldRow, Row, SensorRow } from './rows.ts';

const ROW_HEIGHT = 46;
const INDENT = { first: 10, perLevel: 14 };
/** So many rows are rendered above those in sight, and as many below. */
const SPARE_ROWS = 8;
/** Sensors are looked up once scrolling has paused for `delay` milliseconds, and then at intervals. */
const LOOKUP_TIMING = { delay: 40, every: 5000 };
const VALUE_DIGITS = 5;

/** The value of `active` while the keyboard is on no row. */
export const NO_ROW = -1;

interface Props {
  rows: Row[];
  chosen: Choice[];
  /** The index of the row that the keyboard is on. The list scrolls to keep that row in sight. */
  active: number;
  onPick: (row: Row) => void;
  /** This opens or closes a sensor or a field. */
  onToggle: (row: Row) => void;
}

interface Details {
  sensors: Map<string, Sensor>;
  latest: Map<string, SampleDocument>;
}

async function fetchDetails(names: string[], signal: AbortSignal): Promise<Details> {
  const [sensors, latest] = await Promise.all([sensorsNamed(names, signal), snapshotOf(names, undefined, signal)]);
  noteValues(latest.values());
  return { sensors: byName(sensors), latest };
}

export function List({ rows, chosen, active, onPick, onToggle }: Props): JSX.Element {
  const [element, { height }] = useSize<HTMLDivElement>();
  const [scrollTop, setScrollTop] = useState(0);
  const firstInSight = Math.min(Math.floor(scrollTop / ROW_HEIGHT), rows.length);
  const first = Math.max(0, firstInSight - SPARE_ROWS);
  const rendered = rows.slice(first, first + Math.ceil(height / ROW_HEIGHT) + 2 * SPARE_ROWS);

  const names = sensorsOf(rendered.filter((row) => 'choice' in row).map((row) => row.choice));
  const { data: details } = useLoad((signal) => fetchDetails(names, signal), names, LOOKUP_TIMING);

  // The next page is loaded as soon as the row that stands for it is rendered.
  const moreRows = rendered.filter((row) => row.kind === 'more');
  useEffect(() => {
    for (const row of moreRows) row.loadMore();
  }, [moreRows.map(({ id }) => id).join()]);

  useLayoutEffect(() => {
    if (active === NO_ROW) return;
    const list = element.current!;
    const rowAtTop = active * ROW_HEIGHT;
    const rowAtBottom = (active + 1) * ROW_HEIGHT - height;
    list.scrollTop = Math.min(Math.max(list.scrollTop, rowAtBottom), rowAtTop);
  }, [active]);

  const contentOf = (row: Row): JSX.Element => {
    if (row.kind === 'more') return <span class="muted">Loading…</span>;
    if (row.kind === 'branch') return <BranchContent row={row} />;
    if (row.kind === 'note') {
      return (
        <span class="name muted" title={row.text}>
          {row.text}
        </span>
      );
    }
    const sensor = details?.sensors.get(row.choice.sensor);
    const latest = details?.latest.get(row.choice.sensor);
    const isPointedOut = row.kind === 'field' || row.open || (latest !== undefined && hasFields(latest));
    return (
      <>
        <Opener row={row} isPointedOut={isPointedOut} onToggle={onToggle} />
        <Icon name={isChosen(chosen, row.choice) ? 'check' : 'plus'} />
        {row.kind === 'field' ? (
          <FieldContent row={row} latest={latest} />
        ) : (
          <SensorContent label={row.label} sensor={sensor} latest={latest} />
        )}
      </>
    );
  };
  return (
    <div
      class="rows"
      ref={element}
      onScroll={({ currentTarget }) => setScrollTop(currentTarget.scrollTop)}
      tabIndex={-1}
    >
      <div
        id="found"
        role="tree"
        aria-label="Sensors"
        aria-multiselectable
        style={{ height: `${rows.length * ROW_HEIGHT}px` }}
      >
        {rendered.map((row, i) => (
          <div
            id={`row-${first + i}`}
            class={first + i === active ? 'row active' : 'row'}
            role="treeitem"
            aria-level={row.depth + 1}
            aria-selected={'choice' in row ? isChosen(chosen, row.choice) : undefined}
            aria-expanded={'open' in row ? row.open : undefined}
            style={{
              top: `${(first + i) * ROW_HEIGHT}px`,
              height: `${ROW_HEIGHT}px`,
              paddingLeft: `${INDENT.first + row.depth * INDENT.perLevel}px`,
            }}
            onClick={() => onPick(row)}
          >
            {contentOf(row)}
          </div>
        ))}
      </div>
    </div>
  );
}

function BranchContent({ row }: { row: BranchRow }): JSX.Element {
  return (
    <>
      <Icon name={row.open ? 'down' : 'right'} />
      <span class="name">{row.label}</span>
      <span class="muted">{formatCount(row.count)}</span>
    </>
  );
}

interface OpenerProps {
  row: SensorRow | FieldRow;
  /** Any sensor can be opened, but the button of one that seems to have no fields shows only when it is wanted. */
  isPointedOut: boolean;
  onToggle: (row: Row) => void;
}

/** The keyboard stays in the search field, whose arrow keys do the same, so this is hidden from screen readers. */
function Opener({ row, isPointedOut, onToggle }: OpenerProps): JSX.Element {
  if (row.open === undefined) return <span class="opener" />;
  const onClick = (event: MouseEvent): void => {
    event.stopPropagation();
    onToggle(row);
  };
  const subject = row.kind === 'sensor' ? `fields of ${row.choice.sensor}` : `parts of ${row.choice.field}`;
  const title = `${row.open ? 'Hide' : 'Show'} the ${subject}`;
  return (
    <span class={isPointedOut ? 'opener' : 'opener faint'} title={title} aria-hidden onClick={onClick}>
      <Icon name={row.open ? 'down' : 'right'} />
    </span>
  );
}

function FieldContent({ row: { choice, node }, latest }: { row: FieldRow; latest?: SampleDocument }): JSX.Element {
  const types = shownTypes(node);
  return (
    <div class="two-lines" title={`${choice.field}\n${types}`}>
      <div>
        <span class="name keep-end">
          <bdi dir="ltr">{choice.field}</bdi>
        </span>
        <span class="value">{latest && briefValue(valueOf(latest, choice.field), VALUE_DIGITS)}</span>
      </div>
      <div class="muted">
        <span class="name">{types}</span>
      </div>
    </div>
  );
}

interface SensorContentProps {
  label: string;
  /** This and `latest` are missing until the sensor has been looked up. */
  sensor?: Sensor;
  latest?: SampleDocument;
}

function SensorContent({ label, sensor, latest }: SensorContentProps): JSX.Element {
  const units = textAttribute(sensor, 'units');
  const description = textAttribute(sensor, 'description');
  const age = latest && ago(latest.time, now());
  const isOld = latest && now() - latest.time > HOUR;
  const tooltip = [sensor?.name, description, age].filter(Boolean).join('\n');
  return (
    <div class="two-lines" title={tooltip}>
      <div>
        <span class="name">{label}</span>
        <span class="value">
          {latest && briefValue(latest.value, VALUE_DIGITS)} <span class="muted">{units}</span>
        </span>
      </div>
      <div class="muted">
        <span class="name">{description}</span>
        {isOld && <span>{age}</span>}
        <StatusTag status={latest?.status} />
      </div>
    </div>
  );
}
