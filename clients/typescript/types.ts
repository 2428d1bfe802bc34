/** Unix seconds, a Date or RFC 3339. A query also takes a date, `now` or `now-2h`. */
export type Time = number | string | Date;

export interface NewSample {
  name: string;
  time: Time;
  value?: unknown;
  status?: string;
  value_ts?: number;
  [field: string]: unknown;
}

/** An integer that a number cannot hold is a bigint. */
export interface Sample extends NewSample {
  time: number;
}

export interface Attributes {
  name: string;
  description?: string;
  type?: string;
  units?: string;
  [attribute: string]: unknown;
}

export interface Sensor {
  name: string;
  component: string | null;
  path: string;
  attributes: Record<string, unknown>;
  first: number | null;
  last: number | null;
}

export interface Selection {
  sensor?: string | string[];
  /** A regular expression, found anywhere in a name. */
  match?: string;
  signal?: AbortSignal;
}

export interface RangeQuery extends Selection {
  start?: Time;
  end?: Time;
}

export interface SamplesQuery extends RangeQuery {
  limit?: number;
  order?: 'asc' | 'desc';
  previous?: boolean;
  status?: string | string[];
  gt?: number;
  gte?: number;
  lt?: number;
  lte?: number;
}

export interface SensorsQuery extends Selection {
  q?: string;
  component?: string;
  attribute?: string | string[];
  under?: string;
}

export interface AggregateQuery extends RangeQuery {
  /** Seconds, or a duration such as `1h`. */
  step?: number | string;
  fn?: string | string[];
  fill?: 'none' | 'null' | 'previous' | 'linear';
}

/** A column for each function. */
export interface Series {
  sensor: string;
  time: number[];
  [fn: string]: unknown;
}
