import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { apiUrl } from '../api.ts';
import { exactTime, shownTime } from '../format.ts';
import { IconButton } from '../icon.tsx';
import { Code } from '../parts.tsx';
import { showing, urlOf, type View } from '../view.ts';
import { pictureOf } from './picture.ts';

export function ShareDialog({
  view,
  range,
  onClose,
}: {
  view: View;
  range: TimeRange;
  onClose: () => void;
}): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current!.showModal(), []);
  // A live range moves on, and what is being copied should not.
  const { current: held } = useRef(range);
  const [start, end] = [exactTime(held.start), exactTime(held.end)];
  const sensor = view.sensors.filter((name) => !view.hidden.includes(name));
  const samples = (format: string): string => apiUrl('samples', { sensor, start, end, format });
  const file = `${sensor.length === 1 ? sensor[0].slice(0, 100) : 'skylog'}_${start.replace(/[-:]|\.\d+/g, '')}`;
  const panels = [...document.querySelectorAll('.panel')];
  const savePicture = async (): Promise<void> => {
    const href = URL.createObjectURL(await pictureOf(panels, `${shownTime(held.start)} to ${shownTime(held.end)} UTC`));
    Object.assign(document.createElement('a'), { href, download: `${file}.png` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  const python = `import pandas, requests

query = {"sensor": ${JSON.stringify(sensor)}, "start": "${start}", "end": "${end}", "nonfinite": "literal"}
reply = requests.get("${apiUrl('samples')}", params=query)
reply.raise_for_status()
samples = pandas.DataFrame(reply.json()["samples"])`;
  const link = (shown: View): string => new URL(urlOf(shown), location.href).href;

  return (
    <dialog ref={dialog} aria-label="Share" onClose={onClose}>
      <header>
        <h2>Share</h2>
        <IconButton quiet icon="close" label="Close" onClick={onClose} />
      </header>
      <p class="downloads">
        <span class="muted">Every sample in the range:</span>
        {['csv', 'json'].map((format) => (
          <a class="button" href={samples(format)} download={`${file}.${format}`}>
            Download {format.toUpperCase()}
          </a>
        ))}
        <span class="muted">The plot:</span>
        <button disabled={panels.length === 0} onClick={() => void savePicture()}>
          Download PNG
        </button>
      </p>
      <Code label="Link to this view" text={link(view)} />
      {/now/.test(view.start + view.end) && (
        <Code label="Link to these times" text={link({ ...view, ...showing(held) })} />
      )}
      <Code label="curl" text={`curl '${samples('csv').replaceAll('%3A', ':')}'`} />
      <Code label="Python" text={python} />
    </dialog>
  );
}
