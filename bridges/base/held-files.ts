/** Keeps, from a bridge's stop to its next start, the documents whose sensors have no names yet. */

import { createHash, randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Origin } from '../../lib/bus/name-requests.ts';
import { codeOf, messageOf } from '../../lib/core/errors.ts';
import { withoutPassword } from '../../lib/storage/postgres/database.ts';
import { writeAtomically } from '../../lib/storage/stores/folder.ts';
import type { DocumentKind, OutletOptions } from './outlet.ts';

/** A document that lacks only its `name`. */
export interface OutsideDocument {
  kind: DocumentKind;
  /** What the source calls the sensor. */
  outsideName: string;
  /** Its JSON, without the braces. */
  members: string;
}

/** The saved files of one component and one Skylog. A bridge to another Skylog never takes them. */
export class HeldFiles {
  private readonly folder: string;

  constructor({ scheme, component }: Origin, { natsUrl, samplesSubject }: OutletOptions) {
    const state = process.env.XDG_STATE_HOME || join(homedir(), '.local/state');
    const key = JSON.stringify([scheme, component, withoutPassword(natsUrl), samplesSubject]);
    const hash = createHash('sha256').update(key).digest('hex').slice(0, 16);
    this.folder = join(state, 'skylog/held', hash);
  }

  /** Writes a new file, durably, and returns its path. */
  async save(documents: OutsideDocument[]): Promise<string> {
    const path = join(this.folder, `${Date.now()}-${randomUUID()}.json`);
    await mkdir(this.folder, { recursive: true, mode: 0o700 });
    await writeAtomically(path, JSON.stringify(documents));
    return path;
  }

  /**
   * Yields each file's documents, oldest first, and deletes the file when the caller asks for the next. It throws at a
   * file that cannot be read, and leaves that one and the later ones in place.
   */
  async *take(): AsyncGenerator<OutsideDocument[]> {
    for (const name of await this.list()) {
      const path = join(this.folder, name);
      yield await readDocuments(path);
      await rm(path, { force: true });
    }
  }

  private async list(): Promise<string[]> {
    try {
      const names = await readdir(this.folder);
      return names.filter((name) => name.endsWith('.json')).sort();
    } catch (error) {
      // A bridge needs no folder until it has something to save.
      if (['ENOENT', 'ENOTDIR', 'EACCES'].includes(codeOf(error) ?? '')) return [];
      throw error;
    }
  }
}

async function readDocuments(path: string): Promise<OutsideDocument[]> {
  try {
    const documents = JSON.parse(await readFile(path, 'utf8')) as OutsideDocument[];
    const isWhole = ({ kind, outsideName, members }: OutsideDocument): boolean =>
      [kind, outsideName, members].every((part) => typeof part === 'string');
    if (!documents.every(isWhole)) throw new Error('it is not a list of documents');
    return documents;
  } catch (cause) {
    throw new Error(`${path} cannot be read: ${messageOf(cause)}; mend it or remove it`, { cause });
  }
}
