import type { ComponentChildren, JSX } from 'preact';
import { DAY } from '../../lib/core/time/time.ts';
import { formatBytes, formatCount, formatDuration } from '../../lib/core/units.ts';
import type { Status } from '../../lib/storage/monitoring/status.ts';
import type { RecentReject } from '../../lib/storage/write/rejects.ts';
import { getJson, now, type SampleDocument } from '../api.ts';
import { ago, shownNumber, shownValue } from '../format.ts';
import { useLoad } from '../hooks.ts';
import { Failure, Notice, StatusTag, Table } from '../parts.tsx';
import { DEFAULT_RANGE, showing, urlOf, type View } from '../view.ts';
import { Pipeline } from './pipeline.tsx';

interface ReportProps<Item> {
  name: string;
  title: string;
  /** What to say when it lists nothing. */
  none: string;
  columns: string[];
  row: (item: Item) => ComponentChildren[];
  wide?: boolean;
}

function Report<Item>({ name, title, none, columns, row, wide }: ReportProps<Item>): JSX.Element {
  type Reply = { sensors?: Item[]; rejects?: Item[]; total?: number; undecided?: number };
  const { data, error } = useLoad((signal) => getJson<Reply>(`reports/${name}`, { limit: 10 }, signal), name, {
    every: 10_000,
  });
  const items = data?.sensors ?? data?.rejects;
  return (
    <section class={wide ? 'card wide' : 'card'}>
      <h2>
        {title} {Boolean(data?.total) && <span class="count">{formatCount(data!.total!)}</span>}
      </h2>
      {error ? (
        <p class="refusal">{error}</p>
      ) : items?.length ? (
        <Table label={title} columns={columns} rows={items.map(row)} />
      ) : (
        <p class="muted">{items ? !data?.undecided && none : 'Loading…'}</p>
      )}
      {data?.undecided && (
        <p class="muted">Quiet sensors whose history has not been read yet: {formatCount(data.undecided)}.</p>
      )}
    </section>
  );
}

export function HealthPage({ view }: { view: View }): JSX.Element {
  const status = useLoad((signal) => getJson<Status>('reports/status', {}, signal), [], { every: 3000 });
  /** To its plot, around a time that is long past. */
  const link = (name: string, time = now()): JSX.Element => {
    const range =
      time > now() - 1800 ? DEFAULT_RANGE : showing({ start: time - DAY / 4, end: Math.min(now(), time + DAY / 4) });
    return <a href={urlOf({ ...view, page: 'plot', sensors: [name], hidden: [], ...range })}>{name}</a>;
  };
  return (
    <main class="health">
      <div>
        <Failure of={status} title="The status did not load" />
        {!status.error && (status.data ? <Pipeline status={status.data} /> : <Notice title="Loading…" />)}
        <Report<SampleDocument>
          name="alarms"
          title="In failure, unreachable, error or warn"
          none="No sensor's latest status is failure, unreachable, error or warn."
          columns={['Sensor', 'Status', 'Value#', 'Sampled#']}
          row={({ name, status: level, value, time }) => [
            link(name, time),
            <StatusTag status={level} />,
            shownValue(value),
            ago(time, now()),
          ]}
        />
        <Report<{ name: string; last: number; cadence: number; silentFor: number }>
          name="silent"
          title="Silent"
          none="No sensor has been quiet for longer than its cadence allows."
          columns={['Sensor', 'Silent for#', 'Usual interval#']}
          row={({ name, last, cadence, silentFor }) => [
            link(name, last),
            formatDuration(silentFor),
            cadence < 10 ? `${shownNumber(cadence, 2)} s` : formatDuration(cadence),
          ]}
        />
        <Report<{ name: string; samplesPerSecond: number }>
          name="noisiest"
          title="Noisiest"
          none="No sensor is sending samples."
          columns={['Sensor', 'Samples a second#']}
          row={({ name, samplesPerSecond }) => [link(name), shownNumber(samplesPerSecond, 3)]}
        />
        <Report<{ name: string; samples: number; bytes: number }>
          name="largest"
          title="Largest"
          none="Nothing has been sealed yet."
          columns={['Sensor', 'Samples#', 'Size#']}
          row={({ name, samples, bytes }) => [link(name), formatCount(samples), formatBytes(bytes)]}
        />
        <Report<RecentReject>
          wide
          name="rejects"
          title="Recent rejects"
          none="No document has been rejected."
          columns={['When', 'Source', 'Reason', 'Document']}
          row={({ arrived, source, reason, detail, document }) => [
            <time>{ago(arrived, now())}</time>,
            source,
            `${reason}: ${detail}`,
            <code>{document.slice(0, 300)}</code>,
          ]}
        />
      </div>
    </main>
  );
}
