/** The inspector's tab that shows a sensor's documents in the view's range as they are stored, a page at a time. */

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { getText, now, parseJson, type SampleDocument } from '../api.ts';
import { briefValue } from '../fields/values.ts';
import { EXACT_DIGITS, shownTime } from '../format.ts';
import { useLoad } from '../hooks.ts';
import { Failure, StatusTag, Table } from '../parts.tsx';
import { rangeOf, type View } from '../view.ts';

const PAGE_SIZE = 50;
const MOST_VALUE_CHARACTERS = 60;
/** A longer document, such as a spectrum, is folded to its first characters. */
const FOLDED = { from: 400, characters: 100 };

/** Several documents may share a time, so a page starts at a time and skips those that earlier pages have shown. */
interface PageStart {
  time: number;
  skip: number;
}

interface Page {
  rows: { document: string; sample: SampleDocument }[];
  /** This is undefined on the last page. */
  next: PageStart | undefined;
}

async function fetchPage(sensor: string, { time, skip }: PageStart, end: number, signal: AbortSignal): Promise<Page> {
  // One more document than the page shows tells where the next page starts.
  const limit = skip + PAGE_SIZE + 1;
  const text = await getText('samples', { sensor, start: time, end, limit, format: 'ndjson' }, signal);
  const documents = text.split('\n').slice(0, -1);
  const fetched = documents.map((document) => ({ document, sample: parseJson<SampleDocument>(document) }));
  const rows = fetched.slice(skip, skip + PAGE_SIZE);

  const nextTime = fetched.at(skip + PAGE_SIZE)?.sample.time;
  if (nextTime === undefined) return { rows, next: undefined };
  const atNextTime = fetched.filter(({ sample }) => sample.time === nextTime);
  return { rows, next: { time: nextTime, skip: atNextTime.length - 1 } };
}

/** This does not notice another sensor or range, so the caller must make those its `key`. */
export function Samples({ sensor, view }: { sensor: string; view: View }): JSX.Element {
  // A relative range is fixed when the tab opens, so that the pages do not shift.
  const [openedAt] = useState(now);
  // These are the starts of the pages from the second to the one that is shown.
  const [pageStarts, setPageStarts] = useState<PageStart[]>([]);
  const pageStart = pageStarts.at(-1);
  const loaded = useLoad(async (signal) => {
    const range = rangeOf(view, openedAt);
    return fetchPage(sensor, pageStart ?? { time: range.start, skip: 0 }, range.end, signal);
  }, pageStart);

  if (loaded.error) return <Failure of={loaded} title="The samples did not load" />;
  if (!loaded.data) return <p class="muted">Loading…</p>;
  const { rows, next } = loaded.data;
  if (rows.length === 0) return <p class="muted">It has no samples in this range. Zoom out, or choose All samples.</p>;

  const samplesBefore = pageStarts.length * PAGE_SIZE;
  const showPrevious = (): void => setPageStarts(pageStarts.slice(0, -1));
  const showNext = (): void => {
    // While a page is loading, `next` still belongs to the page that was shown before it.
    if (!loaded.loading) setPageStarts([...pageStarts, next!]);
  };
  return (
    <>
      <p class="bar">
        <span class="muted">
          Samples {samplesBefore + 1} to {samplesBefore + rows.length} of the range, as they are stored
        </span>
        <button disabled={!pageStart} onClick={showPrevious}>
          Previous
        </button>
        <button disabled={!next} onClick={showNext}>
          Next
        </button>
      </p>
      <Table
        label="Samples"
        columns={['Time (UTC)', 'Value#', 'Status', 'Document']}
        rows={rows.map(({ document, sample }) => [
          <time>{shownTime(sample.time)}</time>,
          briefValue(sample.value, EXACT_DIGITS).slice(0, MOST_VALUE_CHARACTERS),
          <StatusTag status={sample.status} />,
          <Document text={document} />,
        ])}
      />
    </>
  );
}

function Document({ text }: { text: string }): JSX.Element {
  if (text.length < FOLDED.from) return <code>{text}</code>;
  return (
    <details>
      <summary class="mono muted">{text.slice(0, FOLDED.characters)}…</summary>
      <code>{text}</code>
    </details>
  );
}
