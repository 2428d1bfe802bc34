/** The documents and queries of the client library. docs/publishing.md and docs/querying.md give the full rules. */

/** Unix seconds, a Date or RFC 3339. A query also takes a date, `now` or `now-2h`. */
export type Time = number | string | Date;

/** A sample to publish. Only `name` and `time` are needed, and any other field is kept and comes back exactly. */
export interface NewSample {
  /** The sensor. Each ASCII character but a letter or a digit becomes `_`. */
  name: string;
  time: Time;
  /** Any JSON value. Wrap a number in `float()` if it is to stay a float when it is whole. */
  value?: unknown;
  /** As a rule, one of `nominal`, `warn`, `error`, `unknown`, `inactive`, `unreachable` and `failure`, in any case. */
  status?: string;
  /** The source's own time for the value, in Unix seconds. */
  value_ts?: number;
  [field: string]: unknown;
}

/** A sample as a query returns it. An integer that a number cannot hold is a bigint. */
export interface Sample extends NewSample {
  /** Unix seconds. */
  time: number;
}

/** Describes a sensor. Each such document is laid over the earlier ones, and a null removes an attribute. */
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
  /** Its place in the dotted hierarchy. */
  path: string;
  attributes: Record<string, unknown>;
  /** The times of its first and last samples, in Unix seconds; null if none is known. */
  first: number | null;
  last: number | null;
}

/** Which sensors a query is about. */
export interface Selection {
  /** One exact name, or several. */
  sensor?: string | string[];
  /** A regular expression in RE2's syntax, found anywhere in a name. */
  match?: string;
  /** Breaks the query off. */
  signal?: AbortSignal;
}

/** A range includes its `start`, and not its `end`. */
export interface RangeQuery extends Selection {
  start?: Time;
  end?: Time;
}

/** A query for samples. By default its range is all time. */
export interface SamplesQuery extends RangeQuery {
  /** The most samples in the whole reply. By default there is no limit. */
  limit?: number;
  /** The order of each sensor's samples in time. */
  order?: 'asc' | 'desc';
  /** Whether to add each sensor's last sample before `start`. */
  previous?: boolean;
  /** Only samples with this status, or with one of these. */
  status?: string | string[];
  /** Only values greater than this. */
  gt?: number;
  /** Only values greater than or equal to this. */
  gte?: number;
  /** Only values less than this. */
  lt?: number;
  /** Only values less than or equal to this. */
  lte?: number;
}

/** A search for the sensors that meet every condition given. */
export interface SensorsQuery extends Selection {
  /** Words in the name, an alias or the description, in any case. */
  q?: string;
  component?: string;
  /** `KEY=VALUE`, or `KEY` for any value. */
  attribute?: string | string[];
  /** A path in the hierarchy. */
  under?: string;
}

export interface AggregateQuery extends RangeQuery {
  /** The width of a bucket: seconds, or a duration such as `1h`. Without it, the whole range is one bucket. */
  step?: number | string;
  /** What to compute for each bucket, such as `mean`, `min`, `max` or `count`. */
  fn?: string | string[];
  /** Whether an empty bucket is left out (the default), has nulls, has the value before it, or is interpolated. */
  fill?: 'none' | 'null' | 'previous' | 'linear';
}

/** One sensor's buckets. Beside `time` it has a column for each function, under that function's name. */
export interface Series {
  sensor: string;
  /** The start of each bucket, in Unix seconds. */
  time: number[];
  [fn: string]: unknown;
}
