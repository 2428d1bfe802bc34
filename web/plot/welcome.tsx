import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { apiUrl, getJson, now } from '../api.ts';
import { useLoad } from '../hooks.ts';
import { Code, Notice } from '../parts.tsx';

const KEYS = [
  ['/', 'Search'],
  ['↑ ↓ Enter', 'Add a sensor; with Shift, all that were found'],
  ['Drag', 'Zoom in; with Shift, pan'],
  ['Click', 'See every sensor at that instant'],
  ['[ ] + -', 'Pan and zoom'],
  ['l r i', 'Live, refresh, inspect'],
];

/** What is shown until a sensor is chosen. */
export function Welcome(): JSX.Element | null {
  const [time] = useState(() => Math.floor(now()));
  const { data, loading } = useLoad((signal) => getJson<{ sensors: unknown[] }>('sensors', { limit: 1 }, signal), [], {
    every: 3000,
  });
  if (loading) return null;
  if (data?.sensors.length === 0) {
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
  return (
    <Notice title="Choose sensors to plot">
      <p>Search by name or description, or open the tree.</p>
      <dl class="keys">
        {KEYS.map(([keys, action]) => (
          <>
            <dt>
              {keys.split(' ').map((key) => (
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
