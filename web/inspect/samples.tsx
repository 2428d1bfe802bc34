import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { getText, now, parseJson, type SampleDocument } from '../api.ts';
import { shownTime, shownValue } from '../format.ts';
import { useLoad } from '../hooks.ts';
import { Failure, StatusTag, Table } from '../parts.tsx';
import { rangeOf, type View } from '../view.ts';

const PAGE = 50;

/** Several documents may share a time, so a page starts at a time and after so many of those. */
interface Place {
  start: number;
  skip: number;
}

export function Samples({ sensor, view }: { sensor: string; view: View }): JSX.Element {
  const [time] = useState(now);
  const [places, setPlaces] = useState<Place[]>([]);
  const place = places.at(-1);
  const loaded = useLoad(async (signal) => {
    const range = rangeOf(view, time);
    const { start, skip } = place ?? { start: range.start, skip: 0 };
    const text = await getText(
      'samples',
      { sensor, start, end: range.end, limit: skip + PAGE + 1, format: 'ndjson' },
      signal,
    );
    const all = text
      .split('\n')
      .slice(0, -1)
      .map((line) => ({ line, sample: parseJson<SampleDocument>(line) }));
    const after = all.at(skip + PAGE)?.sample.time;
    const next =
      after === undefined
        ? undefined
        : { start: after, skip: all.filter(({ sample }) => sample.time === after).length - 1 };
    return { rows: all.slice(skip, skip + PAGE), next };
  }, place);

  if (loaded.error) return <Failure of={loaded} title="The samples did not load" />;
  if (!loaded.data) return <p class="muted">Loading…</p>;
  const { rows, next } = loaded.data;
  if (rows.length === 0) return <p class="muted">It has no samples in this range. Zoom out, or choose All samples.</p>;
  return (
    <>
      <p class="bar">
        <span class="muted">
          Samples {places.length * PAGE + 1} to {places.length * PAGE + rows.length} of the range, as they are stored
        </span>
        <button disabled={!place} onClick={() => setPlaces(places.slice(0, -1))}>
          Previous
        </button>
        <button disabled={!next} onClick={() => loaded.loading || setPlaces([...places, next!])}>
          Next
        </button>
      </p>
      <Table
        label="Samples"
        columns={['Time (UTC)', 'Value#', 'Status', 'Document']}
        rows={rows.map(({ line, sample }) => [
          <time>{shownTime(sample.time)}</time>,
          shownValue(sample.value, 17).slice(0, 60),
          <StatusTag status={sample.status} />,
          <code>{line}</code>,
        ])}
      />
    </>
  );
}
