/** The half of the client library that reads from Skylog, through its HTTP API. */

import { text } from 'node:stream/consumers';
import { normaliseName } from '../../lib/core/documents/names.ts';
import { badRequest } from '../../lib/core/errors.ts';
import { Http } from './http.ts';
import { fromJson } from './json.ts';
import type {
  AggregateQuery,
  GroupQuery,
  GroupSeries,
  Plot,
  PlotQuery,
  Sample,
  SamplesQuery,
  Selection,
  Sensor,
  SensorDetails,
  SensorsQuery,
  Series,
  Table,
  TableFormat,
  TableQuery,
  Time,
  Waterfall,
  WaterfallQuery,
} from './types.ts';

export interface ClientOptions {
  /** The token to send, if Skylog asks for one. By default it is the password in the URL, if that has one. */
  token?: string;
}

/** The parameters of a request, and the signal that breaks it off. */
interface RequestParameters {
  signal?: AbortSignal;
  [name: string]: unknown;
}

interface SensorsPage {
  sensors: Sensor[];
  /** What to pass for the next page. It is null on the last. */
  cursor: string | null;
}

const SENSORS_A_PAGE = 10_000;

/**
 * Queries Skylog over HTTP. A client needs no closing. A failure is a SkylogError, also in the middle of a reply, so
 * a reply is never cut short in silence. A query that its `signal` aborts fails with the signal's reason.
 */
export class Client {
  readonly #http: Http;

  /** Sends no request. It throws if `url` is not an HTTP or HTTPS URL. */
  constructor(url = 'http://127.0.0.1:8080', { token }: ClientOptions = {}) {
    this.#http = new Http(url, token);
  }

  /**
   * Yields samples sensor after sensor, each sensor's in order of time. They are fetched only as fast as they are
   * taken, so the range may be of any size. NaN and the infinities come as numbers.
   */
  async *samples(query: SamplesQuery): AsyncGenerator<Sample> {
    for await (const document of this.documents(query)) yield fromJson<Sample>(document);
  }

  /** Yields what `samples` does, but as JSON text, in which `21.0` and `21` still differ. */
  async *documents({ signal, ...query }: SamplesQuery): AsyncGenerator<string> {
    const parameters = { ...query, format: 'ndjson', nonfinite: 'literal' };
    for await (const lines of this.#http.read('samples', parameters, signal)) {
      yield* lines.toString().trimEnd().split('\n');
    }
  }

  /** Yields the sensors that meet every condition given, in order of name. It fetches further pages as need be. */
  async *sensors({ signal, ...query }: SensorsQuery = {}): AsyncGenerator<Sensor> {
    let cursor: string | null | undefined;
    do {
      const parameters: RequestParameters = { ...query, cursor, limit: SENSORS_A_PAGE, nonfinite: 'literal', signal };
      const page = await this.#get<SensorsPage>('sensors', parameters);
      yield* page.sensors;
      cursor = page.cursor;
    } while (cursor !== null);
  }

  /** Returns one sensor, with its fields and the history of its attributes. */
  async sensor(name: string, { signal }: { signal?: AbortSignal } = {}): Promise<SensorDetails> {
    if (name === '') throw badRequest("The sensor's name is empty");
    // A name such as `..` is normalised here, since it would be taken for a step in the URL's path.
    const route = `sensors/${encodeURIComponent(normaliseName(name).toWellFormed())}`;
    const { sensors } = await this.#get<{ sensors: SensorDetails[] }>(route, { nonfinite: 'literal', signal });
    return sensors[0];
  }

  /** Returns each sensor's last sample at or before the time `at`, however long ago; by default, its latest. */
  async snapshot(query: Selection & { at?: Time }): Promise<Sample[]> {
    const { samples } = await this.#get<{ samples: Sample[] }>('snapshot', { ...query, nonfinite: 'literal' });
    return samples;
  }

  /** Reduces samples to buckets of time, and returns a series for each group. */
  aggregate(query: GroupQuery): Promise<GroupSeries[]>;
  /** Reduces samples to buckets of time, and returns a series for each sensor and field. */
  aggregate(query: AggregateQuery): Promise<Series[]>;
  async aggregate({ fn, ...query }: AggregateQuery): Promise<Series[] | GroupSeries[]> {
    const functions = Array.isArray(fn) ? fn.join() : fn;
    const { series } = await this.#get<{ series: Series[] }>('aggregate', { ...query, fn: functions });
    return series;
  }

  /** Returns, for each sensor and field, the few points that draw the same line as all its samples would. */
  plot(query: PlotQuery): Promise<Plot> {
    return this.#get<Plot>('plot', { ...query });
  }

  /** Returns one array, such as a spectrum, as a picture: a row of cells for each bucket of time. */
  waterfall(query: WaterfallQuery): Promise<Waterfall> {
    return this.#get<Waterfall>('waterfall', { ...query });
  }

  /** Returns series side by side, with values as exact as those of `samples`. The whole table is held in memory. */
  table(query: TableQuery): Promise<Table> {
    return this.#get<Table>('table', { ...query, format: 'json', nonfinite: 'literal' });
  }

  /** Yields that table as the bytes of a file. They are fetched only as fast as they are taken. */
  tableBytes({ signal, ...query }: TableQuery & { format: TableFormat }): AsyncGenerator<Uint8Array> {
    return this.#http.bytes('table', query, signal);
  }

  async #get<T>(route: string, { signal, ...parameters }: RequestParameters): Promise<T> {
    const body = await text(this.#http.read(route, parameters, signal));
    return fromJson<T>(body);
  }
}
