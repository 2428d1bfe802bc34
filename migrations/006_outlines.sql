-- The outlines of a pack's frames, by which plots need not read them (lib/storage/catalog/pack.ts). They are derived,
-- and both columns are null where no frame has one, or the pack is not inline.
ALTER TABLE packs
  -- For each frame, in the order of `index`: the length of its outline in 4 bytes, and then the outline.
  ADD outlines bytea,
  -- Where each frame's part of `outlines` ends.
  ADD outline_ends integer[];
ALTER TABLE packs ALTER outlines SET STORAGE EXTERNAL, ALTER outline_ends SET STORAGE EXTERNAL;
ALTER TABLE packs ALTER outline_ends SET STATISTICS 0;

-- The outlines of repacked frames (lib/storage/catalog/outlines.ts), of as many of the latest days as the setting
-- `outline-bytes` allows.
CREATE TABLE outlines (
  sensor_id integer NOT NULL,
  day integer NOT NULL,
  -- In seconds.
  step smallint NOT NULL,
  -- The object that holds the frame.
  object_key text NOT NULL,
  points bytea NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.05, toast.autovacuum_vacuum_scale_factor = 0.05);
ALTER TABLE outlines ALTER points SET STORAGE EXTERNAL, ALTER points SET STATISTICS 0;
CREATE INDEX ON outlines (sensor_id, day);
