import type { JSX } from 'preact';
import { formatDuration } from '../../lib/core/units.ts';
import { now, sensorsNamed, snapshotOf, textAttribute } from '../api.ts';
import { shownTime, shownValue } from '../format.ts';
import { useLoad } from '../hooks.ts';
import { Failure, StatusTag, Table } from '../parts.tsx';
import type { ViewProps } from '../view.ts';

export function Snapshot({ view: { sensors, at }, change }: ViewProps): JSX.Element {
  const loaded = useLoad(
    async (signal) => {
      const [samples, described] = await Promise.all([snapshotOf(sensors, at, signal), sensorsNamed(sensors, signal)]);
      return { samples, at, described: new Map(described.map((sensor) => [sensor.name, sensor])) };
    },
    [sensors, at],
    { every: at === undefined ? 2000 : undefined },
  );
  if (loaded.error) return <Failure of={loaded} title="The snapshot did not load" />;
  if (!loaded.data) return <p class="muted">Loading…</p>;
  const { samples, described, at: shown } = loaded.data;
  const rows = sensors.map((name) => {
    const sample = samples.get(name);
    if (!sample) return [name, '–', '', '', 'No sample by then', ''];
    const age = formatDuration(Math.max(0, (shown ?? now()) - sample.time));
    return [
      name,
      shownValue(sample.value, 17),
      textAttribute(described.get(name), 'units'),
      <StatusTag status={sample.status} />,
      <time>{shownTime(sample.time)}</time>,
      age,
    ];
  });
  return (
    <>
      <p class="bar">
        <span class="muted">
          {shown === undefined
            ? 'The latest samples. Click a plot for another instant.'
            : `The last samples at ${shownTime(shown)} UTC`}
        </span>
        {at !== undefined && <button onClick={() => change({ at: undefined }, true)}>Latest</button>}
      </p>
      <Table label="Snapshot" columns={['Sensor', 'Value#', 'Units', 'Status', 'Sampled (UTC)', 'Age#']} rows={rows} />
    </>
  );
}
