-- The rows of sensor_months that may have summaries by release 1, which took a status such as FAILURE for none.
-- Queries tell such a summary by itself. This is only the list of work for archiver/recheck.ts, which empties it.
CREATE TABLE unchecked_months (
  month integer NOT NULL,
  sensor_id integer NOT NULL,
  PRIMARY KEY (month, sensor_id)
);
INSERT INTO unchecked_months SELECT month, sensor_id FROM sensor_months;
