import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useState } from 'preact/hooks';
import { formatCount } from '../../lib/core/units.ts';
import { now, type SampleDocument, type Sensor, sensorsNamed, snapshotOf, textAttribute } from '../api.ts';
import { ago, shownValue } from '../format.ts';
import { useLoad, useSize } from '../hooks.ts';
import { Icon } from '../icon.tsx';
import { StatusTag } from '../parts.tsx';
import type { Row } from './rows.ts';

const ROW_HEIGHT = 46;
const SPARE_ROWS = 8;

interface Props {
  rows: Row[];
  chosen: string[];
  /** The row that the keyboard is on, or -1. */
  active: number;
  onPick: (row: Row) => void;
}

/** Only the rows in sight exist, and only they are looked up. */
export function List({ rows, chosen, active, onPick }: Props): JSX.Element {
  const [ref, { height }] = useSize<HTMLDivElement>();
  const [top, setTop] = useState(0);
  const first = Math.max(0, Math.min(Math.floor(top / ROW_HEIGHT), rows.length) - SPARE_ROWS);
  const shown = rows.slice(first, first + Math.ceil(height / ROW_HEIGHT) + 2 * SPARE_ROWS);
  const names = shown.flatMap((row) => ('sensor' in row ? row.sensor : []));
  const { data } = useLoad(
    async (signal) => {
      const [sensors, latest] = await Promise.all([sensorsNamed(names, signal), snapshotOf(names, undefined, signal)]);
      return { sensors: new Map(sensors.map((sensor) => [sensor.name, sensor])), latest };
    },
    names,
    { delay: 40, every: 5000 },
  );

  const ends = shown.filter((row) => 'more' in row);
  useEffect(() => ends.forEach((row) => row.more()), [ends.map(({ label }) => label).join()]);
  useLayoutEffect(() => {
    const list = ref.current!;
    if (active >= 0)
      list.scrollTop = Math.min(Math.max(list.scrollTop, (active + 1) * ROW_HEIGHT - height), active * ROW_HEIGHT);
  }, [active]);

  return (
    <div class="rows" ref={ref} onScroll={({ currentTarget }) => setTop(currentTarget.scrollTop)} tabIndex={-1}>
      <div
        id="found"
        role="tree"
        aria-label="Sensors"
        aria-multiselectable
        style={{ height: `${rows.length * ROW_HEIGHT}px` }}
      >
        {shown.map((row, i) => (
          <div
            id={`row-${first + i}`}
            class={first + i === active ? 'row active' : 'row'}
            role="treeitem"
            aria-level={row.depth + 1}
            aria-selected={'sensor' in row ? chosen.includes(row.sensor) : undefined}
            aria-expanded={'open' in row ? row.open : undefined}
            style={{
              top: `${(first + i) * ROW_HEIGHT}px`,
              height: `${ROW_HEIGHT}px`,
              paddingLeft: `${10 + row.depth * 14}px`,
            }}
            onClick={() => onPick(row)}
          >
            {'sensor' in row ? (
              <SensorRow
                label={row.label}
                chosen={chosen.includes(row.sensor)}
                sensor={data?.sensors.get(row.sensor)}
                latest={data?.latest.get(row.sensor)}
              />
            ) : 'path' in row ? (
              <>
                <Icon name={row.open ? 'down' : 'right'} />
                <span class="name">{row.label}</span>
                <span class="muted">{formatCount(row.count)}</span>
              </>
            ) : (
              <span class="muted">Loading…</span>
            )}
          </div>
        ))}
      </div>
    </div>
  );
}

function SensorRow({
  label,
  chosen,
  sensor,
  latest,
}: {
  label: string;
  chosen: boolean;
  sensor?: Sensor;
  latest?: SampleDocument;
}): JSX.Element {
  const [units, description] = ['units', 'description'].map((key) => textAttribute(sensor, key));
  const isOld = latest && now() - latest.time > 3600;
  return (
    <>
      <Icon name={chosen ? 'check' : 'plus'} />
      <div
        class="two-lines"
        title={[sensor?.name, description, latest && ago(latest.time, now())].filter(Boolean).join('\n')}
      >
        <div>
          <span class="name">{label}</span>
          <span class="value">
            {latest && shownValue(latest.value, 5)} <span class="muted">{units}</span>
          </span>
        </div>
        <div class="muted">
          <span class="name">{description}</span>
          {isOld && <span>{ago(latest.time, now())}</span>}
          <StatusTag status={latest?.status} />
        </div>
      </div>
    </>
  );
}
