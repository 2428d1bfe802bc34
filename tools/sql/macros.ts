/**
 * The SQL that gives DuckDB Skylog's macros and its table `sensors`. Each macro reads a file, whose path it asks of the
 * function `skylog_file`. That takes a `Source` of feed.ts and its query, as one text of JSON.
 */

/** DuckDB writes the zone of a timestamp as +00, and the API of release 1 wants +00:00. */
const TIME = String.raw`CREATE MACRO skylog_time(t) AS regexp_replace(t::VARCHAR, '(:\d\d(\.\d+)?[+-]\d\d)$', '\1:00')`;

/** The API takes seconds and durations such as `10m`, but not DuckDB's intervals. */
const DURATION = `
  CREATE MACRO skylog_duration(d) AS
  CASE WHEN typeof(d) = 'INTERVAL' THEN epoch(TRY_CAST(d::VARCHAR AS INTERVAL))::VARCHAR ELSE d::VARCHAR END`;

/** No pattern means every sensor. */
const MATCH = `CREATE MACRO skylog_match(pattern) AS coalesce(nullif(pattern::VARCHAR, ''), '^')`;

const SAMPLES = `
  CREATE MACRO samples(pattern, start := NULL, "end" := NULL, field := NULL) AS TABLE
  FROM read_parquet(skylog_file(to_json({
    source: 'samples', match: skylog_match(pattern), start: skylog_time(start), "end": skylog_time("end"),
    field: field})))`;

const WIDE_TABLE = `
  CREATE MACRO wide_table(
    pattern, start, "end" := NULL, field := NULL, step := NULL, fn := NULL, fill := NULL, include_bad := NULL,
    max_age := NULL, origin := NULL) AS TABLE
  FROM read_parquet(skylog_file(to_json({
    source: 'table', match: skylog_match(pattern), start: skylog_time(start), "end": skylog_time("end"),
    field: field, step: skylog_duration(step), fn: fn, fill: fill, include_bad: include_bad::BOOLEAN,
    max_age: skylog_duration(max_age), origin: skylog_time(origin)})))`;

const FIELDS = `
  CREATE MACRO fields(pattern) AS TABLE
  FROM read_ndjson(skylog_file(to_json({source: 'fields', match: skylog_match(pattern)})), columns = {
    name: 'VARCHAR', field: 'VARCHAR', type: 'VARCHAR', types: 'VARCHAR[]', length: 'INTEGER', min_length: 'INTEGER',
    complete: 'BOOLEAN'})`;

export const CREATE_MACROS = [TIME, DURATION, MATCH, SAMPLES, WIDE_TABLE, FIELDS].join(';');

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

export const createSensorsFrom = (path: string): string => `
  CREATE TABLE IF NOT EXISTS sensors AS
  SELECT name, component, path, attributes->>'description' AS description, attributes->>'type' AS type,
         attributes->>'units' AS units, first, last, attributes
  FROM read_ndjson(${quoted(path)}, columns = {
    name: 'VARCHAR', component: 'VARCHAR', path: 'VARCHAR', first: 'DOUBLE', last: 'DOUBLE', attributes: 'JSON'})`;
