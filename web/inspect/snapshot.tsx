/** The inspector's tab that shows each chosen sensor's or field's last sample at an instant, or its latest. */

import type { JSX } from 'preact';
import { isInValue } from '../../lib/core/fields/path.ts';
import { formatDuration } from '../../lib/core/units.ts';
import { byName, now, sensorsNamed, snapshotOf, textAttribute } from '../api.ts';
import { nameOf, sensorsOf } from '../choices.ts';
import { briefValue, stepsOf, valueOf } from '../fields/values.ts';
import { EXACT_DIGITS, NO_VALUE, shownTime } from '../format.ts';
import { useLoad } from '../hooks.ts';
import { Failure, StatusTag, Table } from '../parts.tsx';
import type { ViewProps } from '../view.ts';

/** The latest samples are fetched this often. Those at a chosen instant are fetched once. */
const POLL_MILLISECONDS = 2000;

export function Snapshot({ view: { choices, at }, change }: ViewProps): JSX.Element {
  const sensors = sensorsOf(choices);
  const loaded = useLoad(
    async (signal) => {
      const [samples, described] = await Promise.all([snapshotOf(sensors, at, signal), sensorsNamed(sensors, signal)]);
      return { samples, at, described: byName(described) };
    },
    [sensors, at],
    { every: at === undefined ? POLL_MILLISECONDS : undefined },
  );
  if (loaded.error) return <Failure of={loaded} title="The snapshot did not load" />;
  if (!loaded.data) return <p class="muted">Loading…</p>;

  // While another instant is loading, the table still shows the one before it, and says so.
  const { samples, described, at: shownAt } = loaded.data;
  const rows = choices.map((choice) => {
    const name = nameOf(choice);
    const sample = samples.get(choice.sensor);
    if (!sample) return [name, NO_VALUE, '', '', 'No sample by then', ''];
    const age = formatDuration(Math.max(0, (shownAt ?? now()) - sample.time));
    return [
      name,
      briefValue(valueOf(sample, choice.field), EXACT_DIGITS) || NO_VALUE,
      isInValue(stepsOf(choice.field)) ? textAttribute(described.get(choice.sensor), 'units') : '',
      <StatusTag status={sample.status} />,
      <time>{shownTime(sample.time)}</time>,
      age,
    ];
  });
  return (
    <>
      <p class="bar">
        <span class="muted">
          {shownAt === undefined
            ? 'The latest samples. Click a plot for another instant.'
            : `The last samples at ${shownTime(shownAt)} UTC`}
        </span>
        {at !== undefined && <button onClick={() => change({ at: undefined }, { replace: true })}>Latest</button>}
      </p>
      <Table label="Snapshot" columns={['Sensor', 'Value#', 'Units', 'Status', 'Sampled (UTC)', 'Age#']} rows={rows} />
    </>
  );
}
