/** The small components that all pages use: notices, status tags, text to copy, and tables. */

import type { ComponentChildren, JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { statusMeant } from './format.ts';
import type { Loaded } from './hooks.ts';

interface NoticeProps {
  title: string;
  children?: ComponentChildren;
  alert?: boolean;
}

export function Notice({ title, children, alert }: NoticeProps): JSX.Element {
  return (
    <div class={alert ? 'notice alert' : 'notice'} role={alert ? 'alert' : 'status'}>
      <h2>{title}</h2>
      {children}
    </div>
  );
}

interface FailureProps {
  of: Pick<Loaded<unknown>, 'error' | 'reload'>;
  title: string;
}

/** Shows why a load failed, with a button to try again. It shows nothing unless the load has failed. */
export function Failure({ of, title }: FailureProps): JSX.Element | null {
  if (!of.error) return null;
  return (
    <Notice title={title} alert>
      <p>{of.error}</p>
      <button onClick={of.reload}>Try again</button>
    </Notice>
  );
}

/** A level decides the colour in which a status is shown. */
export type StatusLevel = 'nominal' | 'warn' | 'error' | 'other';

export function levelOf(status: unknown): StatusLevel {
  return status === 'nominal' || status === 'warn' || status === 'error' ? status : 'other';
}

/** A plot shades these statuses grey, since they have no value. A tag shows them as being as grave as an error. */
const FAULTS = ['failure', 'unreachable'];

/** Shows a status in its colour and always as the word that was sent, so that colour is never the only sign. */
export function StatusTag({ status }: { status: unknown }): JSX.Element | null {
  if (typeof status !== 'string') return null;
  const meant = statusMeant(status);
  const look = FAULTS.includes(meant) ? 'fault' : levelOf(meant);
  return <span class={`status ${look}`}>{status}</span>;
}

/** Shows a text with a button that copies it. */
export function Code({ label, text }: { label: string; text: string }): JSX.Element {
  const [copiedText, setCopiedText] = useState('');
  const block = useRef<HTMLPreElement>(null);
  const copy = (): void => {
    // The clipboard's own API is missing over plain HTTP, which is how most sites serve this page.
    getSelection()!.selectAllChildren(block.current!);
    if (document.execCommand('copy')) setCopiedText(text);
  };
  return (
    <figure class="code">
      <figcaption>
        {label}
        <button class="quiet" onClick={copy} aria-label={`Copy: ${label}`}>
          {copiedText === text ? 'Copied' : 'Copy'}
        </button>
      </figcaption>
      <pre ref={block} tabIndex={0}>
        {text}
      </pre>
    </figure>
  );
}

interface TableProps {
  label: string;
  /** The headings. A `#` at the end of one is not shown, but marks a column of numbers, which is aligned right. */
  columns: string[];
  rows: ComponentChildren[][];
}

export function Table({ label, columns, rows }: TableProps): JSX.Element {
  const classes = columns.map((column) => (column.endsWith('#') ? 'number' : undefined));
  return (
    <table aria-label={label}>
      <thead>
        <tr>
          {columns.map((column, i) => (
            <th class={classes[i]}>{column.replace(/#$/, '')}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells) => (
          <tr>
            {cells.map((cell, i) => (
              <td class={classes[i]}>{cell}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
