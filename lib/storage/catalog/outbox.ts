/** The outbox holds the manifest entries that wait in Postgres until they are written to the store. */

import { encodeEntry, type ManifestEntry } from '../../core/format/manifest.ts';
import type { Sql } from '../postgres/database.ts';

/**
 * Puts an entry in the outbox, in the transaction that does what it tells of, and returns its id.
 * So a manifest never tells of something that did not happen, and nothing that happened is left out.
 */
export async function recordInManifest(tx: Sql, entry: ManifestEntry): Promise<number> {
  const encoded = await encodeEntry(entry);
  const [{ id }] = await tx.query<{ id: number }>('INSERT INTO manifest_outbox (entry) VALUES ($1) RETURNING id', [
    encoded,
  ]);
  return id;
}
