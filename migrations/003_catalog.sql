-- The hot part of the catalog. A pack is frames of one shard and one day, end to end.
-- Sealed, it is inline only. Shipped, it is a segment in the store, and inline too while the byte budget allows.
CREATE TABLE packs (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  -- When the oldest of its samples was sealed.
  sealed timestamptz NOT NULL DEFAULT now(),
  first double precision NOT NULL,
  last double precision NOT NULL,
  count bigint NOT NULL,
  day integer NOT NULL,
  size integer NOT NULL,
  shard smallint NOT NULL,
  object_key text,
  -- For each frame, in order of sensor: its sensor, and 32 bytes of `index` (storage/catalog/pack.ts).
  sensor_ids integer[] NOT NULL,
  index bytea NOT NULL,
  bytes bytea,
  CHECK (object_key IS NOT NULL OR bytes IS NOT NULL)
) WITH (
  -- Rows live for a day at most; their space is reused as soon as they go.
  autovacuum_vacuum_scale_factor = 0.05,
  toast.autovacuum_vacuum_scale_factor = 0.05,
  toast.autovacuum_vacuum_cost_delay = 0
);
-- Uncompressed, so that substring() reads only the pages that it needs.
ALTER TABLE packs
  ALTER sensor_ids SET STORAGE EXTERNAL, ALTER index SET STORAGE EXTERNAL, ALTER bytes SET STORAGE EXTERNAL;
ALTER TABLE packs ALTER sensor_ids SET STATISTICS 0;
CREATE INDEX ON packs (shard, day);
CREATE INDEX ON packs USING hash (object_key);

-- The cold part: a sensor's day objects of one month, in three parallel CBOR arrays (storage/catalog/months.ts).
CREATE TABLE sensor_months (
  sensor_id integer NOT NULL,
  -- Since January 1970.
  month integer NOT NULL,
  -- Bit n is set if it has a frame on the month's day n + 1.
  days integer NOT NULL,
  frames bytea NOT NULL,
  summaries bytea NOT NULL,
  details bytea NOT NULL,
  PRIMARY KEY (sensor_id, month)
);
CREATE INDEX ON sensor_months (month);
ALTER TABLE sensor_months ALTER details SET STORAGE EXTERNAL;

-- The sensors whose frames lie in each object of the grouped layout. It lives while any does.
CREATE TABLE shared_objects (
  key text PRIMARY KEY,
  sensor_ids integer[] NOT NULL
);

-- Sums over sensor_months, which is too large to add up on request.
CREATE TABLE day_totals (
  day integer NOT NULL,
  shard smallint NOT NULL,
  frames bigint NOT NULL,
  samples bigint NOT NULL,
  bytes bigint NOT NULL,
  PRIMARY KEY (day, shard)
);

CREATE TABLE sensor_totals (
  sensor_id integer PRIMARY KEY,
  samples bigint NOT NULL,
  bytes bigint NOT NULL,
  -- The mean interval between its samples on its latest repacked day.
  cadence double precision,
  day integer NOT NULL
) WITH (fillfactor = 50);

-- Objects that are about to be uploaded. The commit that enters one in the catalog removes its intent.
CREATE TABLE intents (
  key text PRIMARY KEY,
  made timestamptz NOT NULL DEFAULT now()
);

-- Manifest entries that are committed but not yet in the store.
CREATE TABLE manifest_outbox (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  manifest bigint,
  entry bytea NOT NULL
);
ALTER TABLE manifest_outbox ALTER entry SET STORAGE EXTERNAL;

-- The only objects that are ever deleted: superseded ones, and those of expired intents.
CREATE TABLE garbage (
  key text PRIMARY KEY,
  since timestamptz NOT NULL DEFAULT now(),
  -- The manifest entry that tells of the replacement. The object stays until that has left the outbox.
  entry_id bigint
);
CREATE INDEX ON garbage (since);
