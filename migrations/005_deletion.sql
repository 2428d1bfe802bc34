-- What `skylog delete` needs. No row changes its meaning.

-- Rises whenever sensors are deleted, which tells every process to forget the ids that it remembers.
ALTER TABLE archive ADD sensor_deletions bigint NOT NULL DEFAULT 0;

-- Their ids are never given again, and to delete one of them again is no error.
CREATE TABLE deleted_sensors (
  id integer PRIMARY KEY,
  name text NOT NULL
);

-- When the oldest of a pack's samples came into the buffer. Null for a pack that did not come from there.
-- A restore tells by it which samples are from before a deletion that the database has forgotten.
ALTER TABLE packs ADD arrived timestamptz;

-- The sensors of imports that had too many to name in a command. The key is a hash of the names.
CREATE TABLE sensor_lists (
  key text PRIMARY KEY,
  names text[] NOT NULL
);
