/**
 * The page's requests to `/api/v1/`, and the server's clock as their replies tell it.
 * A request that gets no reply, or is refused, throws an error whose message is meant for the user.
 */

import { decode } from 'cbor-x/decode-no-eval';

/** A list repeats its parameter, and undefined leaves it out. */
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
  /** The times of the first and the last sample are both null if the sensor has no samples. */
  first: number | null;
  last: number | null;
  attributes: Record<string, unknown>;
}

export interface SensorPage {
  sensors: Sensor[];
  /** This asks for the next page, and is null on the last. */
  cursor: string | null;
}

/** Returns a route's whole URL. It is resolved against the page, which a proxy may serve under any path. */
export function apiUrl(route: string, query: Query = {}): string {
  const url = new URL(`api/v1/${route}`, location.href);
  for (const [name, given] of Object.entries(query)) {
    const values = [given ?? []].flat();
    for (const value of values) url.searchParams.append(name, String(value));
  }
  return url.href;
}

/** A difference between the clocks of up to so many seconds is ignored, since a reply tells the time only roughly. */
const IGNORED_SKEW = 5;

/** The server's clock less the browser's, in seconds. */
let skew = 0;

/** Returns the time in seconds by the server's clock, since that of a control room's screen may be set wrong. */
export function now(): number {
  return Date.now() / 1000 + skew;
}

function updateSkew(reply: Response): void {
  // The header gives whole seconds, so the middle of its second is the best guess.
  const serverTime = Date.parse(reply.headers.get('date') ?? '') / 1000 + 0.5;
  const offset = serverTime - Date.now() / 1000;
  skew = Math.abs(offset) > IGNORED_SKEW ? offset : 0;
}

async function request(route: string, query: Query, signal?: AbortSignal, accept = '*/*'): Promise<Response> {
  const reply = await fetch(apiUrl(route, query), { signal, headers: { accept } }).catch(() => {
    throw new Error('Skylog does not answer. Check that it is running, and that you can reach it.');
  });
  updateSkew(reply);
  if (reply.ok) return reply;
  // An error from a proxy may not be JSON.
  const body = (await reply.json().catch(() => ({}))) as { error?: { message: string } };
  throw new Error(body.error?.message ?? `The server answered ${reply.status} ${reply.statusText}`);
}

/** Parses JSON. An integer that a double may change becomes a string of its digits, if the browser gives them. */
export function parseJson<Reply>(text: string): Reply {
  // A reviver is slow, and only an integer of sixteen digits or more needs it.
  const mayHaveLongInteger = /\d{16}/.test(text);
  return JSON.parse(text, mayHaveLongInteger ? keepLongInteger : undefined) as Reply;
}

function keepLongInteger(_key: string, value: unknown, context?: { source?: string }): unknown {
  if (typeof value !== 'number' || Number.isSafeInteger(value)) return value;
  const source = context?.source ?? '';
  return /^-?\d+$/.test(source) ? source : value;
}

export async function getText(route: string, query: Query, signal?: AbortSignal): Promise<string> {
  const reply = await request(route, query, signal);
  return reply.text();
}

export async function getJson<Reply>(route: string, query: Query, signal?: AbortSignal): Promise<Reply> {
  return parseJson(await getText(route, query, signal));
}

export async function getCbor<Reply>(route: string, query: Query, signal: AbortSignal): Promise<Reply> {
  const reply = await request(route, query, signal, 'application/cbor');
  return decode(new Uint8Array(await reply.arrayBuffer())) as Reply;
}

export function getSensors(query: Query, signal?: AbortSignal): Promise<SensorPage> {
  return getJson('sensors', query, signal);
}

export async function sensorsNamed(names: string[], signal?: AbortSignal): Promise<Sensor[]> {
  // A request without names would list all sensors.
  if (names.length === 0) return [];
  const { sensors } = await getSensors({ sensor: names }, signal);
  return sensors;
}

/** Returns, by name, the last sample at a time or, without `at`, the latest, of each sensor that has one. */
export async function snapshotOf(
  names: string[],
  at: number | undefined,
  signal: AbortSignal,
): Promise<Map<string, SampleDocument>> {
  if (names.length === 0) return new Map();
  const { samples } = await getJson<{ samples: SampleDocument[] }>('snapshot', { sensor: names, at }, signal);
  return byName(samples);
}

export function byName<Item extends { name: string }>(items: Item[]): Map<string, Item> {
  return new Map(items.map((item) => [item.name, item]));
}

/** Returns an attribute that is a string. For any other, and without a sensor, it returns the empty string. */
export function textAttribute(sensor: Sensor | undefined, key: string): string {
  const value = sensor?.attributes[key];
  return typeof value === 'string' ? value : '';
}
