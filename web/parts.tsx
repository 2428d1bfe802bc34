import type { ComponentChildren, JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Loaded } from './hooks.ts';

export function Notice({
  title,
  children,
  alert,
}: {
  title: string;
  children?: ComponentChildren;
  alert?: boolean;
}): JSX.Element {
  return (
    <div class={alert ? 'notice alert' : 'notice'} role={alert ? 'alert' : 'status'}>
      <h2>{title}</h2>
      {children}
    </div>
  );
}

/** What went wrong, if anything did, and a way to try again. */
export function Failure({
  of,
  title,
}: {
  of: Pick<Loaded<unknown>, 'error' | 'reload'>;
  title: string;
}): JSX.Element | null {
  if (!of.error) return null;
  return (
    <Notice title={title} alert>
      <p>{of.error}</p>
      <button onClick={of.reload}>Try again</button>
    </Notice>
  );
}

export const levelOf = (status: unknown): string =>
  status === 'nominal' || status === 'warn' || status === 'error' ? status : 'other';

/** A plot shades these grey, since they have no value. In words they are as grave as an error. */
const FAULTS = ['failure', 'unreachable'];

/** The word is always there, so that colour is never the only sign. */
export function StatusTag({ status }: { status: unknown }): JSX.Element | null {
  if (typeof status !== 'string') return null;
  return <span class={`status ${FAULTS.includes(status) ? 'fault' : levelOf(status)}`}>{status}</span>;
}

export function Code({ label, text }: { label: string; text: string }): JSX.Element {
  const [copied, setCopied] = useState('');
  const block = useRef<HTMLPreElement>(null);
  const copy = (): void => {
    // The clipboard's own API is missing over plain HTTP, as most sites will serve this.
    getSelection()!.selectAllChildren(block.current!);
    if (document.execCommand('copy')) setCopied(text);
  };
  return (
    <figure class="code">
      <figcaption>
        {label}
        <button class="quiet" onClick={copy} aria-label={`Copy: ${label}`}>
          {copied === text ? 'Copied' : 'Copy'}
        </button>
      </figcaption>
      <pre ref={block} tabIndex={0}>
        {text}
      </pre>
    </figure>
  );
}

/** A heading that ends in `#` is that of a column of numbers. */
export function Table({
  label,
  columns,
  rows,
}: {
  label: string;
  columns: string[];
  rows: ComponentChildren[][];
}): JSX.Element {
  const kinds = columns.map((column) => (column.endsWith('#') ? 'number' : undefined));
  return (
    <table aria-label={label}>
      <thead>
        <tr>
          {columns.map((column, i) => (
            <th class={kinds[i]}>{column.replace(/#$/, '')}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells) => (
          <tr>
            {cells.map((cell, i) => (
              <td class={kinds[i]}>{cell}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
