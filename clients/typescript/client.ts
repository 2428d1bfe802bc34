import { text } from 'node:stream/consumers';
import { Http } from './http.ts';
import { fromJson } from './json.ts';
import type { AggregateQuery, Sample, SamplesQuery, Selection, Sensor, SensorsQuery, Series, Time } from './types.ts';

export interface ClientOptions {
  token?: string;
}

/** Queries over HTTP. A failure is a SkylogError, also in the middle of a reply. */
export class Client {
  readonly #http: Http;

  constructor(url = 'http://127.0.0.1:8080', { token }: ClientOptions = {}) {
    this.#http = new Http(url, token);
  }

  /** Sensor after sensor, each in order of time, fetched as fast as they are taken. */
  async *samples(query: SamplesQuery): AsyncGenerator<Sample> {
    for await (const document of this.documents(query)) yield fromJson<Sample>(document);
  }

  /** The same samples as JSON text, in which `21.0` and `21` still differ. */
  async *documents({ signal, ...query }: SamplesQuery): AsyncGenerator<string> {
    for await (const lines of this.#http.read('samples', { ...query, format: 'ndjson', nonfinite: 'literal' }, signal))
      yield* lines.toString().trimEnd().split('\n');
  }

  /** In order of name. */
  async *sensors({ signal, ...query }: SensorsQuery = {}): AsyncGenerator<Sensor> {
    for (let cursor: string | null | undefined; cursor !== null;) {
      const parameters: Record<string, unknown> = { ...query, cursor, limit: 10_000, nonfinite: 'literal', signal };
      const page = await this.#get<{ sensors: Sensor[]; cursor: string | null }>('sensors', parameters);
      yield* page.sensors;
      ({ cursor } = page);
    }
  }

  /** Each sensor's last sample at or before a time; by default, its latest. */
  async snapshot(query: Selection & { at?: Time }): Promise<Sample[]> {
    return (await this.#get<{ samples: Sample[] }>('snapshot', { ...query, nonfinite: 'literal' })).samples;
  }

  async aggregate({ fn, ...query }: AggregateQuery): Promise<Series[]> {
    return (await this.#get<{ series: Series[] }>('aggregate', { ...query, fn: fn && [fn].flat().join() })).series;
  }

  async #get<T>(
    route: string,
    { signal, ...parameters }: { signal?: AbortSignal; [name: string]: unknown },
  ): Promise<T> {
    return fromJson<T>(await text(this.#http.read(route, parameters, signal)));
  }
}
