import { useEffect, useState } from 'preact/hooks';
import { apiUrl, now, parseJson, type SampleDocument } from '../api.ts';
import { useLatest } from '../hooks.ts';

export interface Live {
  connected: boolean;
  now: number;
  /** By sensor, in order of time: the samples of about the last minute. */
  tails: Map<string, SampleDocument[]>;
}

const TICK_MILLISECONDS = 500;
/** The plot is fetched again this often, which folds in the tails and any late samples. */
const FOLD_SECONDS = 20;
const MOST_A_TAIL = 2000;

/** Follows some sensors. `refetch` is called whenever samples may have been missed. */
export function useLive(sensors: string[], on: boolean, refetch: () => void): Live | undefined {
  const [live, setLive] = useState<Live>();
  const latest = useLatest(refetch);
  useEffect(() => {
    if (!on || sensors.length === 0) return setLive(undefined);
    let [older, newer]: SampleDocument[][] = [[], []];
    let source: EventSource;
    let folded = now();
    const fold = (): void => {
      [older, newer, folded] = [newer, [], now()];
      latest.current();
    };
    const connect = (): void => {
      source = new EventSource(apiUrl('live', { sensor: sensors }));
      source.onopen = fold;
      source.addEventListener('reset', fold);
      source.onmessage = ({ data }: MessageEvent<string>) => newer.push(parseJson(data));
    };
    connect();
    let ticks = 0;
    const timer = setInterval(() => {
      // The browser reconnects after a broken connection, but not after an error from a proxy.
      if (++ticks % 4 === 0 && source.readyState === source.CLOSED) connect();
      const connected = source.readyState === source.OPEN;
      if (connected && (now() - folded > FOLD_SECONDS || newer.length > MOST_A_TAIL * sensors.length)) fold();
      const tails = new Map(sensors.map((name): [string, SampleDocument[]] => [name, []]));
      for (const sample of older.concat(newer).sort((a, b) => a.time - b.time)) tails.get(sample.name)?.push(sample);
      setLive({ connected, now: now(), tails });
    }, TICK_MILLISECONDS);
    return () => {
      clearInterval(timer);
      source.close();
    };
  }, [on, sensors.join('\n')]);
  return live;
}
