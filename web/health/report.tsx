/** A card on the Health page that lists the first items of one of the reports under `/api/v1/reports/`. */

import type { ComponentChildren, JSX } from 'preact';
import { formatCount } from '../../lib/core/units.ts';
import { getJson } from '../api.ts';
import { useLoad } from '../hooks.ts';
import { Table } from '../parts.tsx';

const MOST_ITEMS = 10;
const POLL_MILLISECONDS = 10_000;

interface Props<Item> {
  /** The last part of the report's route. */
  name: string;
  title: string;
  /** What the card says when the report lists nothing. */
  whenEmpty: string;
  columns: string[];
  row: (item: Item) => ComponentChildren[];
  wide?: boolean;
}

/** A report lists either sensors or rejects. */
interface Reply<Item> {
  sensors?: Item[];
  rejects?: Item[];
  total?: number;
  /** How many quiet sensors the server cannot yet judge to be silent or not. */
  undecided?: number;
}

export function Report<Item>({ name, title, whenEmpty, columns, row, wide }: Props<Item>): JSX.Element {
  const load = (signal: AbortSignal): Promise<Reply<Item>> => getJson(`reports/${name}`, { limit: MOST_ITEMS }, signal);
  const { data, error } = useLoad(load, name, { every: POLL_MILLISECONDS });
  const items = data?.sensors ?? data?.rejects;

  const content = (): JSX.Element => {
    if (error) return <p class="refusal">{error}</p>;
    if (!items) return <p class="muted">Loading…</p>;
    if (items.length > 0) return <Table label={title} columns={columns} rows={items.map(row)} />;
    // While some sensors are undecided, an empty list does not show that all is well.
    return <p class="muted">{!data?.undecided && whenEmpty}</p>;
  };
  return (
    <section class={wide ? 'card wide' : 'card'}>
      <h2>
        {title} {Boolean(data?.total) && <span class="count">{formatCount(data!.total!)}</span>}
      </h2>
      {content()}
      {data?.undecided && (
        <p class="muted">Quiet sensors whose history has not been read yet: {formatCount(data.undecided)}.</p>
      )}
    </section>
  );
}
