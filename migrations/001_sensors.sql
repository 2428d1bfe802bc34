-- Times of samples are double precision Unix seconds throughout: timestamptz would round them.

-- One row. The store holds the same id and epoch; see storage/identity.ts.
CREATE TABLE archive (
  only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
  id uuid NOT NULL DEFAULT gen_random_uuid(),
  epoch integer NOT NULL DEFAULT 1,
  -- Whether a store has been given this id.
  has_store boolean NOT NULL DEFAULT false,
  -- While `skylog restore` is rebuilding the catalog.
  restoring boolean NOT NULL DEFAULT false,
  -- It follows a store that another archive writes, and its epoch and manifests say how far it has got.
  read_only boolean NOT NULL DEFAULT false,
  -- The day on which retention last ran, by which a jump of the clock is noticed.
  retention_day integer,
  -- Of this epoch: the number of the last manifest begun, and of the last one known to be in the store.
  manifest_begun bigint NOT NULL DEFAULT 0,
  manifest_written bigint NOT NULL DEFAULT 0
);
INSERT INTO archive DEFAULT VALUES;

-- What `skylog config` has set. A setting that is not here has its default.
CREATE TABLE settings (
  name text PRIMARY KEY,
  value text NOT NULL
);

-- How long the samples of sensors that match a pattern are kept, as it was typed.
CREATE TABLE retention (
  pattern text NOT NULL,
  keep text NOT NULL
);

CREATE SEQUENCE sensor_revisions;

CREATE TABLE sensors (
  id integer PRIMARY KEY,
  name text NOT NULL,
  component text,
  -- Canonical JSON. Not jsonb, which refuses NUL and NaN and changes numbers.
  attributes text NOT NULL DEFAULT '{}',
  -- Rises with every change, in commit order, so that a reader can ask what is new.
  revision bigint NOT NULL DEFAULT nextval('sensor_revisions'),
  -- Unique, by hash: a name may be longer than a B-tree entry.
  EXCLUDE USING hash (name WITH =)
);
CREATE INDEX ON sensors (revision);

-- Apart from `sensors`, because it is updated all the time.
CREATE TABLE sensor_spans (
  sensor_id integer PRIMARY KEY,
  first double precision NOT NULL,
  last double precision
) WITH (fillfactor = 50);

CREATE TABLE attribute_history (
  sensor_id integer NOT NULL,
  place integer NOT NULL,
  since double precision NOT NULL,
  -- When the same attributes last arrived again.
  confirmed double precision NOT NULL,
  -- The attributes as sent. They are laid over the earlier ones.
  patch text NOT NULL,
  PRIMARY KEY (sensor_id, place)
);

CREATE TABLE rejects (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  arrived timestamptz NOT NULL DEFAULT now(),
  source text NOT NULL,
  reason text NOT NULL,
  detail text NOT NULL,
  size integer NOT NULL,
  bytes bytea NOT NULL
);

-- Totals that outlive the rows they count.
CREATE TABLE counters (
  name text PRIMARY KEY,
  value bigint NOT NULL
);

-- What running processes last said of themselves, and of the bus.
CREATE TABLE heartbeats (
  name text PRIMARY KEY,
  role text NOT NULL,
  seen timestamptz NOT NULL DEFAULT now(),
  report jsonb NOT NULL
);

-- Jobs that are failing. A row goes when its job next succeeds.
CREATE TABLE faults (
  job text PRIMARY KEY,
  message text NOT NULL,
  since timestamptz NOT NULL DEFAULT now(),
  seen timestamptz NOT NULL DEFAULT now()
);
