import type { RefObject } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';

export interface Loaded<Data> {
  /** The last that came. It stays while the next is loading, and if that fails. */
  data?: Data;
  error?: string;
  loading: boolean;
  reload: () => void;
}

/** Loads again whenever `key` changes, after `delay` milliseconds; and `every` so many after that, while the page is seen. */
export function useLoad<Data>(
  load: (signal: AbortSignal) => Promise<Data>,
  key: unknown,
  { delay = 0, every }: { delay?: number; every?: number } = {},
): Loaded<Data> {
  const [round, setRound] = useState(0);
  const wanted = JSON.stringify([key, round]);
  const [state, setState] = useState<{ data?: Data; error?: string; done?: string }>({});
  useLayoutEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    const run = async (first: boolean): Promise<void> => {
      if (first || !document.hidden) {
        const result = await load(signal).then(
          (data) => ({ data, error: undefined }),
          (error: Error) => ({ error: error.message }),
        );
        if (signal.aborted) return;
        setState((before) => ({ ...before, ...result, done: wanted }));
      }
      if (every) timer = setTimeout(() => void run(false), every);
    };
    let timer = setTimeout(() => void run(true), delay);
    return () => {
      clearTimeout(timer);
      controller.abort();
    };
  }, [wanted]);
  const loading = state.done !== wanted;
  return {
    data: state.data,
    error: loading ? undefined : state.error,
    loading,
    reload: () => setRound((count) => count + 1),
  };
}

/** An element's size, once it has one. */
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

/** Always the newest value, for handlers that outlive a render. */
export function useLatest<Value>(value: Value): { current: Value } {
  const ref = useRef(value);
  ref.current = value;
  return ref;
}

/** Keys that act anywhere but in a field or a dialog. */
export function useKeys(actions: Record<string, (() => void) | undefined>): void {
  const latest = useLatest(actions);
  useEffect(() => {
    const listen = (event: KeyboardEvent): void => {
      const action = latest.current[event.key];
      const typing = (event.target as Element).closest('input, select, textarea, dialog');
      if (!action || typing || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
    };
    addEventListener('keydown', listen);
    return () => removeEventListener('keydown', listen);
  }, []);
}
