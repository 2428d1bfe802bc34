/** The dialog that offers what is plotted as downloads, as links, and as commands that fetch the same samples. */

import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { apiUrl } from '../api.ts';
import { exactTime, shownTime } from '../format.ts';
import { IconButton } from '../icon.tsx';
import { Code } from '../parts.tsx';
import { showing, urlOf, type View } from '../view.ts';
import { pictureOf } from './picture.ts';

interface Props {
  view: View;
  range: TimeRange;
  onClose: () => void;
}

/** A file's name has at most so many characters of its sensor's name. */
const MOST_NAME_CHARACTERS = 100;
/** The browser is given this long to save a picture before its memory is released. */
const SAVE_MILLISECONDS = 60_000;

export function ShareDialog({ view, range: currentRange, onClose }: Props): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current!.showModal(), []);
  // A live range moves on. The dialog keeps the range that it opened with, so that a text holds still to be copied.
  const [range] = useState(currentRange);
  const start = exactTime(range.start);
  const end = exactTime(range.end);
  const sensors = view.sensors.filter((name) => !view.hidden.includes(name));
  const samplesUrl = (format: string): string => apiUrl('samples', { sensor: sensors, start, end, format });
  const fileStem = fileStemOf(sensors, start);
  const panels = [...document.querySelectorAll('.panel')];
  const isRelative = /now/.test(view.start + view.end);

  return (
    <dialog ref={dialog} aria-label="Share" onClose={onClose}>
      <header>
        <h2>Share</h2>
        <IconButton quiet icon="close" label="Close" onClick={onClose} />
      </header>
      <p class="downloads">
        <span class="muted">Every sample in the range:</span>
        {['csv', 'json'].map((format) => (
          <a class="button" href={samplesUrl(format)} download={`${fileStem}.${format}`}>
            Download {format.toUpperCase()}
          </a>
        ))}
        <span class="muted">The plot:</span>
        <button disabled={panels.length === 0} onClick={() => void savePicture(panels, range, `${fileStem}.png`)}>
          Download PNG
        </button>
      </p>
      <Code label="Link to this view" text={linkTo(view)} />
      {isRelative && <Code label="Link to these times" text={linkTo({ ...view, ...showing(range) })} />}
      <Code label="curl" text={`curl '${samplesUrl('csv').replaceAll('%3A', ':')}'`} />
      <Code label="Python" text={pythonScript(sensors, start, end)} />
    </dialog>
  );
}

/** Returns a name such as `wind_speed_20240301T120000Z`. */
function fileStemOf(sensors: string[], start: string): string {
  const subject = sensors.length === 1 ? sensors[0].slice(0, MOST_NAME_CHARACTERS) : 'skylog';
  const compactStart = start.replace(/[-:]|\.\d+/g, '');
  return `${subject}_${compactStart}`;
}

function linkTo(view: View): string {
  return new URL(urlOf(view), location.href).href;
}

function pythonScript(sensors: string[], start: string, end: string): string {
  return `import pandas, requests

query = {"sensor": ${JSON.stringify(sensors)}, "start": "${start}", "end": "${end}", "nonfinite": "literal"}
reply = requests.get("${apiUrl('samples')}", params=query)
reply.raise_for_status()
samples = pandas.DataFrame(reply.json()["samples"])`;
}

async function savePicture(panels: Element[], range: TimeRange, fileName: string): Promise<void> {
  const picture = await pictureOf(panels, `${shownTime(range.start)} to ${shownTime(range.end)} UTC`);
  const url = URL.createObjectURL(picture);
  const link = document.createElement('a');
  link.href = url;
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(url), SAVE_MILLISECONDS);
}
