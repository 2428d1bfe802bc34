-- What the writer found in a row's documents, so that sealing need not parse them again (lib/storage/buffer/parsed.ts).
-- Where it is null, they are parsed.
ALTER TABLE samples_buffer ADD parsed bytea;
ALTER TABLE samples_buffer ALTER parsed SET STORAGE EXTERNAL, ALTER parsed SET STATISTICS 0;

-- As before, with the new column.
CREATE OR REPLACE FUNCTION spare_buffer(chunk regclass) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('ALTER TABLE %s SET (toast.autovacuum_enabled = false)', chunk);
  EXECUTE format(
    'ALTER TABLE %s ALTER sensor_ids SET STATISTICS 0, ALTER times SET STATISTICS 0, ALTER parsed SET STATISTICS 0,
     ALTER documents SET STATISTICS 0',
    chunk);
END $$;
