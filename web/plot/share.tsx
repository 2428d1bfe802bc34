/** The dialog that offers what is plotted as downloads, as links, and as commands that fetch the same samples. */

import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { TimeRange } from '../../lib/core/time/time.ts';
import { apiUrl } from '../api.ts';
import { sensorsOf, WHOLE_VALUE } from '../choices.ts';
import { exactTime, shownTime } from '../format.ts';
import { IconButton } from '../icon.tsx';
import { Code } from '../parts.tsx';
import { showing, urlOf, type View } from '../view.ts';
import type { Panel } from './layout.ts';
import { pictureOf } from './picture.ts';
import type { Series } from './series.ts';

interface Props {
  view: View;
  range: TimeRange;
  panels: Panel[];
  onClose: () => void;
}

/** A file's name has at most so many characters of its sensor's name. */
const MOST_NAME_CHARACTERS = 100;
/** The browser is given this long to save a picture before its memory is released. */
const SAVE_MILLISECONDS = 60_000;

export function ShareDialog({ view, range: currentRange, panels, onClose }: Props): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current!.showModal(), []);
  // A live range moves on. The dialog keeps the range that it opened with, so that a text holds still to be copied.
  const [range] = useState(currentRange);
  const start = exactTime(range.start);
  const end = exactTime(range.end);
  const all = panels.flatMap(({ series }) => series);
  const shown = all.filter(({ array, name }) => array || !view.hidden.includes(name));
  const hiddenSensors = sensorsOf(all).filter((sensor) => !shown.some((series) => series.sensor === sensor));
  const sensors = sensorsOf(view.choices).filter((sensor) => !hiddenSensors.includes(sensor));
  const tables = [...fieldsBySensor(shown)];
  const samplesUrl = (format: string): string => apiUrl('samples', { sensor: sensors, start, end, format });
  const fileStem = fileStemOf(sensors, start);
  const panelElements = [...document.querySelectorAll('.panel')];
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
        <button
          disabled={panels.length === 0}
          onClick={() => void savePicture(panelElements, range, `${fileStem}.png`)}
        >
          Download PNG
        </button>
      </p>
      {tables.length > 0 && (
        <p class="downloads tables">
          <span class="muted">A column for each field, as CSV:</span>
          {tables.map(([sensor, field]) => (
            <a
              class="button"
              href={apiUrl('table', { sensor, field, start, end, format: 'csv' })}
              download={`${fileStemOf([sensor], start)}_fields.csv`}
            >
              {sensor}
            </a>
          ))}
        </p>
      )}
      <Code label="Link to this view" text={linkTo(view)} />
      {isRelative && <Code label="Link to these times" text={linkTo({ ...view, ...showing(range) })} />}
      <Code label="curl" text={`curl '${samplesUrl('csv').replaceAll('%3A', ':')}'`} />
      <Code label="Python" text={pythonScript(sensors, start, end)} />
    </dialog>
  );
}

/** Returns the fields that are drawn of each sensor of which more is drawn than its one value. */
function fieldsBySensor(all: Series[]): Map<string, string[]> {
  const tables = new Map<string, string[]>();
  for (const [sensor, own] of Map.groupBy(all, (series) => series.sensor)) {
    const fields = own.map(({ array, field }) => (array ? `${array.field}.*` : field));
    if (fields.some((field) => field !== WHOLE_VALUE)) tables.set(sensor, [...new Set(fields)]);
  }
  return tables;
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
