/** Follows sensors through `GET /api/v1/live`, and keeps the samples that a fetched plot may not have yet. */

import { useEffect, useState } from 'preact/hooks';
import { apiUrl, now, parseJson, type SampleDocument } from '../api.ts';
import { useLatest } from '../hooks.ts';

export interface Live {
  connected: boolean;
  now: number;
  /** For each sensor, the samples that came since the refetch before the last, in order of time. */
  tails: Map<string, SampleDocument[]>;
}

const TICK_MILLISECONDS = 500;
const TICKS_BETWEEN_RECONNECTS = 4;
/** The plot is fetched again this often, which takes in the tails and any late samples. */
const REFETCH_SECONDS = 20;
/** It is fetched sooner once so many samples a sensor have come, which bounds the tails. */
const MOST_SAMPLES_A_SENSOR = 2000;

/**
 * While `on` is true, returns a new state twice a second. `refetch` is called whenever samples may have been missed,
 * and at intervals besides. The caller must then fetch its plot again, since the oldest samples leave the tails.
 */
export function useLive(sensors: string[], on: boolean, refetch: () => void): Live | undefined {
  const [live, setLive] = useState<Live>();
  const latestRefetch = useLatest(refetch);
  useEffect(() => {
    if (on && sensors.length > 0) return followSensors(sensors, () => latestRefetch.current(), setLive);
    setLive(undefined);
    return undefined;
  }, [on, sensors.join('\n')]);
  return live;
}

/** Returns the function that stops it. */
function followSensors(sensors: string[], refetch: () => void, onTick: (live: Live) => void): () => void {
  // The samples from before the last refetch are kept for one more round, since its reply takes time to come.
  let older: SampleDocument[] = [];
  let newer: SampleDocument[] = [];
  let refetchedAt = now();
  const beginRound = (): void => {
    older = newer;
    newer = [];
    refetchedAt = now();
    refetch();
  };

  const connect = (): EventSource => {
    const events = new EventSource(apiUrl('live', { sensor: sensors }));
    events.onopen = beginRound;
    events.addEventListener('reset', beginRound);
    events.onmessage = ({ data }: MessageEvent<string>) => newer.push(parseJson(data));
    return events;
  };
  let source = connect();

  let ticks = 0;
  const timer = setInterval(() => {
    ticks++;
    // The browser reconnects after a broken connection, but not after an error from a proxy.
    if (ticks % TICKS_BETWEEN_RECONNECTS === 0 && source.readyState === source.CLOSED) source = connect();
    const connected = source.readyState === source.OPEN;
    const isRoundOver = now() - refetchedAt > REFETCH_SECONDS || newer.length > MOST_SAMPLES_A_SENSOR * sensors.length;
    if (connected && isRoundOver) beginRound();
    const tails = tailsOf(sensors, older.concat(newer));
    onTick({ connected, now: now(), tails });
  }, TICK_MILLISECONDS);

  return () => {
    clearInterval(timer);
    source.close();
  };
}

/** This sorts `samples` in place. */
function tailsOf(sensors: string[], samples: SampleDocument[]): Live['tails'] {
  const tails: Live['tails'] = new Map(sensors.map((name) => [name, []]));
  samples.sort((a, b) => a.time - b.time);
  for (const sample of samples) tails.get(sample.name)?.push(sample);
  return tails;
}
