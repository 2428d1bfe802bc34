/** What the plot page shows until a sensor is chosen: how to use it or, if the archive is empty, how to fill that. */

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { apiUrl, getSensors, now } from '../api.ts';
import { type Choice, wholeSensor } from '../choices.ts';
import { useLoad } from '../hooks.ts';
import { Code, Notice } from '../parts.tsx';
import { DEFAULT_RANGE, urlOf, type View } from '../view.ts';

const POLL_MILLISECONDS = 3000;

const SHORTCUTS = [
  { keys: ['/'], action: 'Search' },
  { keys: ['↑', '↓', 'Enter'], action: 'Add a sensor; with Shift, all that were found' },
  { keys: ['→', '←'], action: "Open or close a sensor's fields" },
  { keys: ['Drag'], action: 'Zoom in; with Shift, pan' },
  { keys: ['Click'], action: 'See every sensor at that instant' },
  { keys: ['[', ']', '+', '-'], action: 'Pan and zoom' },
  { keys: ['l', 'r', 'i'], action: 'Live, refresh, inspect' },
];

/** What there is to see in the simulated telescope of tools/simulator/. */
const DEMO_VIEWS: { title: string; about: string; choices: Choice[] }[] = [
  {
    title: 'Radio interference',
    about: 'A spectrum as a waterfall: a carrier, a satellite and bursts',
    choices: [wholeSensor('rfi_spectrum'), { sensor: 'rfi_spectrum', field: 'value.165' }],
  },
  {
    title: 'Wind up the mast',
    about: 'A short array, as a line for each height',
    choices: [wholeSensor('anc_mast_profile')],
  },
  { title: 'Where the dishes point', about: 'An object, with az and el', choices: [wholeSensor('subarray_position')] },
];

export function Welcome({ view }: { view: View }): JSX.Element | null {
  // The time in the examples is fixed, so that they hold still to be copied.
  const [time] = useState(() => Math.floor(now()));
  const { data, loading } = useLoad((signal) => getSensors({ limit: 1 }, signal), [], { every: POLL_MILLISECONDS });
  if (loading) return null;
  if (data?.sensors.length === 0) return <HowToPublish time={time} />;
  const isDemo = data?.sensors[0].attributes.simulated === true;
  return (
    <>
      {isDemo && <DemoViews view={view} />}
      <HowToPlot />
    </>
  );
}

function DemoViews({ view }: { view: View }): JSX.Element {
  return (
    <Notice title="This is a simulated telescope">
      <div class="examples">
        {DEMO_VIEWS.map(({ title, about, choices }) => (
          <a href={urlOf({ ...view, ...DEFAULT_RANGE, choices, live: true })}>
            <strong>{title}</strong>
            <span class="muted">{about}</span>
          </a>
        ))}
      </div>
    </Notice>
  );
}

function HowToPublish({ time }: { time: number }): JSX.Element {
  const sample = `'{"name":"wind_speed","time":${time},"value":4.2}'`;
  return (
    <Notice title="The archive is empty">
      <p>Publish a first sample, and its sensor will appear here.</p>
      <Code label="Over HTTP" text={`curl ${apiUrl('samples')} -d ${sample}`} />
      <Code label="Over NATS" text={`nats pub sensor.archive.weather.wind_speed ${sample}`} />
      <Code label="From a file" text="npx skylog import readings.csv" />
      <Code label="Or try a simulated telescope" text="npm start -- --demo" />
    </Notice>
  );
}

function HowToPlot(): JSX.Element {
  return (
    <Notice title="Choose sensors to plot">
      <p>Search by name or description, or open the tree.</p>
      <dl class="keys">
        {SHORTCUTS.map(({ keys, action }) => (
          <>
            <dt>
              {keys.map((key) => (
                <kbd>{key}</kbd>
              ))}
            </dt>
            <dd>{action}</dd>
          </>
        ))}
      </dl>
    </Notice>
  );
}
