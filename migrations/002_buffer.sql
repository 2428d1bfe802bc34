-- Documents are never changed, and go with their chunk. Vacuuming and analysing them would cost as much as ingest.
CREATE FUNCTION spare_buffer(chunk regclass) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('ALTER TABLE %s SET (toast.autovacuum_enabled = false)', chunk);
  EXECUTE format(
    'ALTER TABLE %s ALTER sensor_ids SET STATISTICS 0, ALTER times SET STATISTICS 0, ALTER documents SET STATISTICS 0',
    chunk);
END $$;

-- One row is one flush's documents for one shard of the sensors.
-- Chunks go by arrival time, so late and future samples need no special case.
DO $$
DECLARE
  timescale boolean := false;
BEGIN
  BEGIN
    -- Creating the extension without its library loaded would end the session.
    IF EXISTS (SELECT FROM pg_settings WHERE name = 'timescaledb.max_background_workers') THEN
      CREATE EXTENSION IF NOT EXISTS timescaledb;
      timescale := true;
    END IF;
  EXCEPTION WHEN insufficient_privilege THEN
    NULL;
  END;

  CREATE SEQUENCE samples_buffer_ids;
  EXECUTE format($sql$
    CREATE TABLE samples_buffer (
      arrived timestamptz NOT NULL DEFAULT now(),
      id bigint NOT NULL DEFAULT nextval('samples_buffer_ids'),
      -- The transaction that wrote it, by which commits are followed.
      xid xid8 NOT NULL DEFAULT pg_current_xact_id(),
      first double precision NOT NULL,
      last double precision NOT NULL,
      shard smallint NOT NULL,
      archived boolean NOT NULL DEFAULT false,
      -- For each document, its sensor and its time.
      sensor_ids integer[] NOT NULL,
      times double precision[] NOT NULL,
      -- JSON as it was published, one document a line.
      documents text NOT NULL
    ) %s $sql$, CASE WHEN timescale THEN '' ELSE 'PARTITION BY RANGE (arrived)' END);

  ALTER TABLE samples_buffer ALTER sensor_ids SET STORAGE EXTERNAL, ALTER times SET STORAGE EXTERNAL;
  BEGIN
    ALTER TABLE samples_buffer ALTER documents SET COMPRESSION lz4;
  EXCEPTION WHEN feature_not_supported THEN
    -- Postgres' own compression would cost more than all the rest of ingest.
    ALTER TABLE samples_buffer ALTER documents SET STORAGE EXTERNAL;
  END;

  IF timescale THEN
    PERFORM spare_buffer('samples_buffer');
    PERFORM create_hypertable('samples_buffer', 'arrived',
      chunk_time_interval => interval '5 minutes', create_default_indexes => false);
  END IF;
END $$;

CREATE INDEX samples_buffer_unsealed ON samples_buffer (shard, id) WHERE NOT archived;
CREATE INDEX samples_buffer_commits ON samples_buffer (xid);

-- What a follower of commits cannot learn from the buffer's rows. Kept for an hour.
CREATE TABLE changes (
  xid xid8 NOT NULL DEFAULT pg_current_xact_id(),
  made timestamptz NOT NULL DEFAULT now(),
  -- Either these sensors' frames were written or removed directly, between these times,
  sensor_ids integer[],
  first double precision,
  last double precision,
  -- or rows of the buffer were trimmed, of transactions up to this one.
  trimmed xid8
);

-- For people: one row a sample.
CREATE VIEW buffered_samples AS
SELECT sensors.name, line.time, line.sample, buffer.archived, buffer.arrived
FROM samples_buffer buffer
CROSS JOIN unnest(buffer.sensor_ids, buffer.times, string_to_array(buffer.documents, E'\n')) line (sensor_id, time, sample)
JOIN sensors ON sensors.id = line.sensor_id;

-- A hypertable's chunks and native partitions are both children of the table.
CREATE VIEW buffer_chunks AS
SELECT inhrelid::regclass AS chunk, coalesce(pg_total_relation_size(inhrelid), 0) AS bytes
FROM pg_inherits WHERE inhparent = 'samples_buffer'::regclass;

CREATE FUNCTION buffer_is_hypertable() RETURNS boolean LANGUAGE sql STABLE AS $$
  SELECT relkind <> 'p' FROM pg_class WHERE oid = 'samples_buffer'::regclass
$$;

-- Sets the width of chunks to come and, without TimescaleDB, makes the one that holds `moment`.
CREATE FUNCTION prepare_buffer(moment timestamptz, width integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  instant bigint := floor(extract(epoch FROM moment));
  low bigint := instant - instant % width;
  high bigint := low + width;
  other record;
  chunk text;
BEGIN
  IF buffer_is_hypertable() THEN
    PERFORM set_chunk_time_interval('samples_buffer', make_interval(secs => width))
    FROM timescaledb_information.dimensions
    WHERE hypertable_name = 'samples_buffer' AND hypertable_schema = current_schema
      AND time_interval <> make_interval(secs => width);
    RETURN;
  END IF;

  PERFORM pg_advisory_xact_lock(hashtext('skylog prepare_buffer'));
  -- A partition's name holds its bounds. Neighbours may be of another width.
  FOR other IN
    SELECT bounds[1]::bigint AS low, bounds[2]::bigint AS high
    FROM pg_inherits, regexp_match(inhrelid::regclass::text, '_(\d+)_(\d+)$') bounds
    WHERE inhparent = 'samples_buffer'::regclass
  LOOP
    IF other.high <= instant THEN low := greatest(low, other.high);
    ELSIF other.low > instant THEN high := least(high, other.low);
    ELSE RETURN;
    END IF;
  END LOOP;

  -- Made apart and then attached, which, unlike PARTITION OF, waits for no reader or writer.
  chunk := format('samples_buffer_%s_%s', low, high);
  EXECUTE format('CREATE TABLE %I (LIKE samples_buffer INCLUDING STORAGE INCLUDING COMPRESSION)', chunk);
  PERFORM spare_buffer(chunk::regclass);
  EXECUTE format('ALTER TABLE samples_buffer ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
    chunk, to_timestamp(low), to_timestamp(high));
END $$;
