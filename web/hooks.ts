/** The hooks that all parts of the page share: for loading data, measuring an element and listening to keys. */

import type { RefObject } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';

export interface Loaded<Data> {
  /** The data that came last. It stays while the next is loading, and if that fails. */
  data?: Data;
  /** Why the last load failed. It is withheld while `loading` is true. */
  error?: string;
  /** This is true after a new key or a reload, until that load ends. A periodic load does not set it. */
  loading: boolean;
  reload: () => void;
}

interface LoadTiming {
  /** The milliseconds to wait before the first load for a key, so that a key that changes fast asks seldom. */
  delay?: number;
  /** If this is given, each load is followed by another after so many milliseconds, while the page is in sight. */
  every?: number;
}

/**
 * Calls `load`, and again whenever the JSON of `key` changes. So `key` must hold all that `load` depends on.
 * A load that is superseded has its signal aborted, and its outcome is dropped.
 */
export function useLoad<Data>(
  load: (signal: AbortSignal) => Promise<Data>,
  key: unknown,
  { delay = 0, every }: LoadTiming = {},
): Loaded<Data> {
  const [reloads, setReloads] = useState(0);
  const wantedKey = JSON.stringify([key, reloads]);
  const [state, setState] = useState<{ data?: Data; error?: string; loadedKey?: string }>({});

  useLayoutEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    const run = async (isFirst: boolean): Promise<void> => {
      if (isFirst || !document.hidden) {
        const outcome = await outcomeOf(load(signal));
        if (signal.aborted) return;
        setState((before) => ({ ...before, ...outcome, loadedKey: wantedKey }));
      }
      if (every) timer = setTimeout(() => void run(false), every);
    };
    let timer = setTimeout(() => void run(true), delay);
    return () => {
      clearTimeout(timer);
      controller.abort();
    };
  }, [wantedKey]);

  const loading = state.loadedKey !== wantedKey;
  return {
    data: state.data,
    error: loading ? undefined : state.error,
    loading,
    reload: () => setReloads((count) => count + 1),
  };
}

/** A success clears the error before it, but a failure leaves the data before it in place. */
async function outcomeOf<Data>(loading: Promise<Data>): Promise<{ data?: Data; error: string | undefined }> {
  try {
    return { data: await loading, error: undefined };
  } catch (error) {
    return { error: (error as Error).message };
  }
}

/** Returns a ref to put on an element, and that element's inner size. The size is zero in the first render. */
export function useSize<Element extends HTMLElement>(): [RefObject<Element | null>, { width: number; height: number }] {
  const ref = useRef<Element>(null);
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const element = ref.current!;
    const measure = (): void => setSize({ width: element.clientWidth, height: element.clientHeight });
    const observer = new ResizeObserver(() => requestAnimationFrame(measure));
    observer.observe(element);
    measure();
    return () => observer.disconnect();
  }, []);
  return [ref, size];
}

export interface Latest<Value> {
  readonly current: Value;
}

/** Returns a ref that always holds the value of the newest render, for handlers that outlive their own render. */
export function useLatest<Value>(value: Value): Latest<Value> {
  const ref = useRef(value);
  ref.current = value;
  return ref;
}

/** Makes keys act anywhere on the page, except in a field or a dialog, and except with Ctrl, Meta or Alt. */
export function useKeys(actions: Record<string, (() => void) | undefined>): void {
  const latestActions = useLatest(actions);
  useEffect(() => {
    const onKeyDown = (event: KeyboardEvent): void => {
      const action = latestActions.current[event.key];
      const isTyping = (event.target as Element).closest('input, select, textarea, dialog') !== null;
      const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
      if (!action || isTyping || hasModifier) return;
      event.preventDefault();
      action();
    };
    addEventListener('keydown', onKeyDown);
    return () => removeEventListener('keydown', onKeyDown);
  }, []);
}
