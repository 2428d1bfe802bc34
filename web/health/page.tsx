/** The Health page: the state of the pipeline, and under it the reports on sensors and rejects. */

import type { JSX } from 'preact';
import { DAY } from '../../lib/core/time/time.ts';
import { formatBytes, formatCount, formatDuration } from '../../lib/core/units.ts';
import type { Status } from '../../lib/storage/monitoring/status.ts';
import type { RecentReject } from '../../lib/storage/write/rejects.ts';
import { getJson, now, type SampleDocument } from '../api.ts';
import { wholeSensor } from '../choices.ts';
import { ago, shownNumber, shownValue } from '../format.ts';
import { useLoad } from '../hooks.ts';
import { Failure, Notice, StatusTag } from '../parts.tsx';
import { DEFAULT_RANGE, showing, urlOf, type View } from '../view.ts';
import { Pipeline } from './pipeline.tsx';
import { Report } from './report.tsx';

const STATUS_POLL_MILLISECONDS = 3000;
const MOST_DOCUMENT_CHARACTERS = 300;
/** A time within so many seconds of the present is well inside the plot's default range. */
const RECENT_SECONDS = 1800;

/** Returns the range that a link to a plot shows: the default one, or some hours around a time that is long past. */
function rangeAround(time: number): Partial<View> {
  if (time > now() - RECENT_SECONDS) return DEFAULT_RANGE;
  return showing({ start: time - DAY / 4, end: Math.min(now(), time + DAY / 4) });
}

export function HealthPage({ view }: { view: View }): JSX.Element {
  const status = useLoad((signal) => getJson<Status>('reports/status', {}, signal), [], {
    every: STATUS_POLL_MILLISECONDS,
  });
  const linkToPlot = (name: string, time = now()): JSX.Element => (
    <a href={urlOf({ ...view, page: 'plot', choices: [wholeSensor(name)], hidden: [], ...rangeAround(time) })}>
      {name}
    </a>
  );
  return (
    <main class="health">
      <div>
        <Failure of={status} title="The status did not load" />
        {!status.error && (status.data ? <Pipeline status={status.data} /> : <Notice title="Loading…" />)}
        <Report<SampleDocument>
          name="alarms"
          title="In failure, unreachable, error or warn"
          whenEmpty="No sensor's latest status is failure, unreachable, error or warn."
          columns={['Sensor', 'Status', 'Value#', 'Sampled#']}
          row={({ name, status: level, value, time }) => [
            linkToPlot(name, time),
            <StatusTag status={level} />,
            shownValue(value),
            ago(time, now()),
          ]}
        />
        <Report<{ name: string; last: number; cadence: number; silentFor: number }>
          name="silent"
          title="Silent"
          whenEmpty="No sensor has been quiet for longer than its cadence allows."
          columns={['Sensor', 'Silent for#', 'Usual interval#']}
          row={({ name, last, cadence, silentFor }) => [
            linkToPlot(name, last),
            formatDuration(silentFor),
            cadence < 10 ? `${shownNumber(cadence, 2)} s` : formatDuration(cadence),
          ]}
        />
        <Report<{ name: string; samplesPerSecond: number }>
          name="noisiest"
          title="Noisiest"
          whenEmpty="No sensor is sending samples."
          columns={['Sensor', 'Samples a second#']}
          row={({ name, samplesPerSecond }) => [linkToPlot(name), shownNumber(samplesPerSecond, 3)]}
        />
        <Report<{ name: string; samples: number; bytes: number }>
          name="largest"
          title="Largest"
          whenEmpty="Nothing has been sealed yet."
          columns={['Sensor', 'Samples#', 'Size#']}
          row={({ name, samples, bytes }) => [linkToPlot(name), formatCount(samples), formatBytes(bytes)]}
        />
        <Report<RecentReject>
          wide
          name="rejects"
          title="Recent rejects"
          whenEmpty="No document has been rejected."
          columns={['When', 'Source', 'Reason', 'Document']}
          row={({ arrived, source, reason, detail, document }) => [
            <time>{ago(arrived, now())}</time>,
            source,
            `${reason}: ${detail}`,
            <code>{document.slice(0, MOST_DOCUMENT_CHARACTERS)}</code>,
          ]}
        />
      </div>
    </main>
  );
}
