/**
 * The documents, queries and replies of the client library. docs/publishing.md, docs/querying.md and docs/fields.md
 * give the full rules.
 */

/** Unix seconds, a Date or RFC 3339. A query also takes a date, `now` or `now-2h`. */
export type Time = number | string | Date;

/** A sample to publish. Only `name` and `time` are needed, and any other field is kept and comes back exactly. */
export interface NewSample {
  /** The sensor. Each ASCII character but a letter or a digit becomes `_`. */
  name: string;
  time: Time;
  /** Any JSON value, or a typed array. Wrap a number in `float()` if it is to stay a float when it is whole. */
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

/** `wide` is a number that a double would change. */
export type FieldType = 'float' | 'integer' | 'wide' | 'boolean' | 'string' | 'null' | 'array' | 'object';

/** A part of a sensor's documents. */
export interface Field {
  /** Its path, with `*` for the elements of an array. */
  field: string;
  /** Its `types` summed up. Integers beside floats are `float`, and null beside another type does not count. */
  type: FieldType | 'mixed';
  /** Every type that it has had. */
  types: FieldType[];
  /** The greatest and the least length that it has had as an array. */
  length?: number;
  minLength?: number;
}

/** All that is known of one sensor. */
export interface SensorDetails extends Sensor {
  /** The fields that it has had, each before its members and elements. */
  fields: Field[];
  /** False if it may have had others. */
  fieldsComplete: boolean;
  /** All its attributes as they were after each change, oldest first. */
  history: { since: number; attributes: Record<string, unknown> }[];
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

/** How a range is cut into buckets, and which samples count in them. */
export interface BucketOptions {
  /** The width of a bucket: seconds, or a duration such as `1h`. */
  step?: number | string;
  /** Where a bucket starts; by default the epoch. */
  origin?: Time;
  /** Whether to use values under `unknown`, `failure`, `unreachable` and `inactive` too. */
  include_bad?: boolean;
}

/** A query that has a series for each sensor and field. By default its range is the last hour. */
export interface SeriesQuery extends RangeQuery, BucketOptions {
  /** One path or several, such as `value.az`, `value.force.*` or `lag`. By default it is the whole value. */
  field?: string | string[];
}

/** Says what a series is of. */
export interface SeriesLabel {
  sensor: string;
  /** The path of its field, if it was asked for by one. */
  field?: string;
  /** The units at the end of the range. */
  units?: string;
  /** All the units of the range, if they changed within it. */
  unitChanges?: { since: number; units: string | null }[];
}

/** The range and the buckets that a reply has, in seconds. */
export interface Grid {
  start: number;
  end: number;
  step: number;
  origin: number;
}

/** Without a `step`, the whole range is one bucket. */
export interface AggregateQuery extends SeriesQuery {
  /** What to compute for each bucket, such as `mean`, `min`, `max` or `count`. */
  fn?: string | string[];
  /** Whether an empty bucket is left out (the default), has nulls, has the value before it, or is interpolated. */
  fill?: 'none' | 'null' | 'previous' | 'linear';
  /** The longest that a value is carried, and the widest gap that is bridged: seconds, or a duration. */
  max_age?: number | string;
}

/** The buckets of one sensor or field. Beside `time` it has a column for each function, under that function's name. */
export interface Series extends SeriesLabel {
  /** The start of each bucket, in Unix seconds. */
  time: number[];
  [fn: string]: unknown;
}

/** How a group's series become one, bucket by bucket. The default is `mean`. */
export type Combine = 'mean' | 'sum' | 'min' | 'max';

/** What a group's series have in common. `capture` is the parentheses of `match`. By default there is one group. */
export type Grouping = 'component' | 'sensor' | 'field' | 'capture' | `attribute:${string}`;

/** An aggregate that combines its series. */
export type GroupQuery = AggregateQuery &
  ({ combine: Combine; group?: Grouping } | { combine?: Combine; group: Grouping });

/** The buckets of one group, with a column for each function as in a `Series`. */
export interface GroupSeries {
  /** It is null for the sensors that lack what is grouped by. */
  group: string | null;
  sensors: string[];
  /** The paths of its fields, if it was asked for by any. */
  fields?: string[];
  time: number[];
  [fn: string]: unknown;
}

export interface PlotQuery extends SeriesQuery {
  /** In pixels, from which the step follows unless it is given. By default 1,000. */
  width?: number;
}

/** The few points that draw the same lines as all the samples would. */
export interface Plot extends Grid {
  series: (PlotLine | PlotStates)[];
}

/** What every series of a plot has. */
export interface PlotSeries extends SeriesLabel {
  /** True if it has every sample. */
  raw: boolean;
  /** The intervals whose worst status is not nominal. */
  statuses: [start: number, end: number, status: string][];
  cadence: 'periodic' | 'on-change' | 'unknown';
  /** Its period, or the longest interval that it promises; and the seconds after which it counts as silent. */
  interval?: number;
  silentAfter?: number;
  /** The time of its last sample before the end of the range, and whether it has been silent since. */
  last?: number;
  silent: boolean;
  /** The silences between two samples that are longer than a bucket. */
  gaps: [start: number, end: number][];
}

export interface PlotLine extends PlotSeries {
  kind: 'line';
  time: number[];
  /** Null breaks the line. */
  value: (number | null)[];
  /** Whether the line is to be drawn as steps. */
  onChange: boolean;
  /** A point from before the range, for a line that starts late. */
  previous?: [time: number, value: number | null];
  /** Its intervals, if it has had text as well as numbers. */
  states?: Intervals;
}

export interface PlotStates extends PlotSeries, Intervals {
  kind: 'states';
}

/** Intervals of states, in columns. */
export interface Intervals {
  time: number[];
  end: number[];
  value: unknown[];
  /** The indexes of the intervals that stand for several changes. */
  mixed: number[];
}

/** A query for one array as a picture. By default its range is the last hour. */
export interface WaterfallQuery extends Omit<RangeQuery, 'sensor' | 'match'>, BucketOptions {
  sensor: string;
  /** The path of the array; by default `value`. */
  field?: string;
  /** The most rows, unless `step` is given. By default 1,000. */
  width?: number;
  /** The most cells in a row. By default 1,024. */
  height?: number;
  /** Of the valid numbers that fall in a cell. By default `mean`. */
  fn?: 'mean' | 'min' | 'max';
}

export interface Waterfall extends SeriesLabel, Grid {
  field: string;
  fn: 'mean' | 'min' | 'max';
  /** The length of the longest array in the range. */
  length: number;
  /** How many neighbouring elements share a cell. */
  binning: number;
  /** The start of each bucket that has an array. */
  time: number[];
  /** A row for each of those, all of one length. A cell without a valid number is null. */
  values: (number | null)[][];
}

/** A query for series side by side. Without a `step`, there is a row for each time at which any has a sample. */
export interface TableQuery extends AggregateQuery {
  /** What an empty cell gets; by default null. With a step, `none` leaves out the rows that have no sample. */
  fill?: AggregateQuery['fill'];
}

export type TableFormat = 'csv' | 'arrow' | 'parquet';

export interface TableColumn extends SeriesLabel {
  name: string;
  /** Its statistic, in a table that has a step. */
  fn?: string;
  /** A column of the type `json` has arrays, objects, integers beyond 64 bits, or a mix of types. */
  type: 'float' | 'integer' | 'boolean' | 'string' | 'json';
}

/** An empty cell is null, and an integer that a number cannot hold is a bigint. */
export type Cell = number | bigint | boolean | string | null | Cell[] | { [key: string]: Cell };

/** It has a `step` and an `origin` only if it was asked for with a step. */
export interface Table extends Partial<Grid> {
  start: number;
  end: number;
  columns: [time: { name: 'time'; type: 'time' }, ...TableColumn[]];
  /** Each has a cell for each column, so it begins with its time in Unix seconds. */
  rows: [time: number, ...Cell[]][];
}
