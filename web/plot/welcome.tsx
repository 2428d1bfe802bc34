/** What the plot page shows until a sensor is chosen: how to use it or, if the archive is empty, how to fill that. */

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { apiUrl, getSensors, now } from '../api.ts';
import { useLoad } from '../hooks.ts';
import { Code, Notice } from '../parts.tsx';

const POLL_MILLISECONDS = 3000;

const SHORTCUTS = [
  { keys: ['/'], action: 'Search' },
  { keys: ['↑', '↓', 'Enter'], action: 'Add a sensor; with Shift, all that were found' },
  { keys: ['Drag'], action: 'Zoom in; with Shift, pan' },
  { keys: ['Click'], action: 'See every sensor at that instant' },
  { keys: ['[', ']', '+', '-'], action: 'Pan and zoom' },
  { keys: ['l', 'r', 'i'], action: 'Live, refresh, inspect' },
];

export function Welcome(): JSX.Element | null {
  // The time in the examples is fixed, so that they hold still to be copied.
  const [time] = useState(() => Math.floor(now()));
  const { data, loading } = useLoad((signal) => getSensors({ limit: 1 }, signal), [], { every: POLL_MILLISECONDS });
  if (loading) return null;
  return data?.sensors.length === 0 ? <HowToPublish time={time} /> : <HowToPlot />;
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
