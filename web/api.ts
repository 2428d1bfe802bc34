import { decode } from 'cbor-x/decode-no-eval';

export type Query = Record<string, string | number | boolean | string[] | undefined>;

export interface SampleDocument {
  name: string;
  time: number;
  value?: unknown;
  status?: unknown;
}

export interface Sensor {
  name: string;
  component: string | null;
  path: string;
  first: number | null;
  last: number | null;
  attributes: Record<string, unknown>;
}

export function apiUrl(route: string, query: Query = {}): string {
  const url = new URL(`api/v1/${route}`, location.href);
  for (const [name, value] of Object.entries(query))
    for (const one of [value ?? []].flat()) url.searchParams.append(name, String(one));
  return url.href;
}

/** The server's clock less ours, in seconds. A control room's screen may be set wrong. */
let skew = 0;
export const now = (): number => Date.now() / 1000 + skew;

async function request(route: string, query: Query, signal?: AbortSignal, accept = '*/*'): Promise<Response> {
  const reply = await fetch(apiUrl(route, query), { signal, headers: { accept } }).catch(() => {
    throw new Error('Skylog does not answer. Check that it is running, and that you can reach it.');
  });
  const offset = Date.parse(reply.headers.get('date') ?? '') / 1000 + 0.5 - Date.now() / 1000;
  skew = Math.abs(offset) > 5 ? offset : 0;
  if (reply.ok) return reply;
  const body = (await reply.json().catch(() => ({}))) as { error?: { message: string } };
  throw new Error(body.error?.message ?? `The server answered ${reply.status} ${reply.statusText}`);
}

/** An integer that a double would change is kept as its digits, where the browser gives them. */
export function parseJson<Reply>(text: string): Reply {
  const exactly = (_: string, value: unknown, context?: { source?: string }): unknown =>
    typeof value === 'number' && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source ?? '')
      ? context!.source
      : value;
  return JSON.parse(text, /\d{16}/.test(text) ? exactly : undefined) as Reply;
}

export async function getText(route: string, query: Query, signal?: AbortSignal): Promise<string> {
  return (await request(route, query, signal)).text();
}

export async function getJson<Reply>(route: string, query: Query, signal?: AbortSignal): Promise<Reply> {
  return parseJson(await getText(route, query, signal));
}

export async function getCbor<Reply>(route: string, query: Query, signal: AbortSignal): Promise<Reply> {
  const reply = await request(route, query, signal, 'application/cbor');
  return decode(new Uint8Array(await reply.arrayBuffer())) as Reply;
}

export async function sensorsNamed(names: string[], signal?: AbortSignal): Promise<Sensor[]> {
  return names.length ? (await getJson<{ sensors: Sensor[] }>('sensors', { sensor: names }, signal)).sensors : [];
}

/** By name. Without `at`, the latest. */
export async function snapshotOf(
  names: string[],
  at: number | undefined,
  signal: AbortSignal,
): Promise<Map<string, SampleDocument>> {
  const { samples } = names.length
    ? await getJson<{ samples: SampleDocument[] }>('snapshot', { sensor: names, at }, signal)
    : { samples: [] };
  return new Map(samples.map((sample) => [sample.name, sample]));
}

export const textAttribute = (sensor: Sensor | undefined, key: string): string =>
  typeof sensor?.attributes[key] === 'string' ? sensor.attributes[key] : '';
