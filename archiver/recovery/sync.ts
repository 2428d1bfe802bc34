import { mapAtOnce } from '../../lib/core/async/parallel.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { checkEnvelopes, type Damage, findingOf, NewerFormat } from '../../lib/core/format/envelope.ts';
import { encodeManifest } from '../../lib/core/format/manifest.ts';
import { storeIdentity } from '../../lib/storage/identity.ts';
import {
  BEGINNING,
  lastManifest,
  readHistory,
  readManifest,
  refuseNewer,
  type StoredManifest,
} from '../../lib/storage/recovery/manifest-history.ts';
import { identityKey, isSegment, manifestKey, type ManifestPlace } from '../../lib/storage/stores/keys.ts';
import type { Store } from '../../lib/storage/stores/store.ts';

export interface SyncOptions {
  concurrency: number;
  /** Bytes a second, on average. */
  bandwidth?: number;
  signal?: AbortSignal;
  onProgress?: (done: Synced) => void;
}

export interface Synced {
  objects: number;
  bytes: number;
  manifests: number;
  deleted: number;
}

/** By key, the objects that could not be copied, and why not. One that is missing has no error. */
type Absent = Map<string, Damage | NewerFormat | undefined>;

/**
 * Copies one store's repacked objects, attributes and settings to another. A manifest follows the objects that it lists,
 * so the copy is whole as far as its last manifest, and that is all the state there is.
 */
export class Sync {
  private place = BEGINNING;
  /** When the bandwidth allows the next upload. */
  private free = 0;

  constructor(
    private readonly source: Store,
    private readonly target: Store,
    private readonly options: SyncOptions,
  ) {}

  /** Copies what is new. Safe to repeat, and to break off. */
  async run(): Promise<Synced> {
    const { source, target } = this;
    const done: Synced = { objects: 0, bytes: 0, manifests: 0, deleted: 0 };
    const epoch = await this.copyIdentities();
    this.place = await lastManifest(target, this.place);
    // An object that is gone has been replaced, as a later manifest will say. Those before that one wait for it.
    const absent: Absent = new Map();
    const waiting: ManifestPlace[] = [];
    let mayHave = true;
    for await (const page of readHistory(source, this.place)) {
      refuseNewer(source, page);
      if ('finding' in page && page.place.epoch === epoch) throw stuck(`${page.key} ${page.finding}`, source);
      const entries = 'manifest' in page ? page.manifest.entries : [];
      const keys = new Set(
        entries.flatMap((entry) => (entry.did === 'repack' ? entry.frames.map(([, , key]) => key) : [])),
      );
      // Only an earlier run that was broken off can have copied any, so the asking ends where it did.
      const had = await mapAtOnce(keys, this.options.concurrency, (key) => this.copy(key, mayHave, absent, done));
      mayHave &&= had.length === 0 || had.includes(true);
      for (const entry of entries) {
        for (const key of entry.did === 'delete' ? entry.keys : 'superseded' in entry ? entry.superseded : [])
          absent.delete(key);
      }
      waiting.push(page.place);
      for (const place of absent.size === 0 ? waiting.splice(0) : []) {
        const own = place === page.place ? page : await readManifest(source, place);
        await this.copyManifest(place, 'manifest' in own ? own.manifest : undefined, done);
      }
    }
    for (const [key, error] of absent) {
      if (error instanceof NewerFormat) throw new NewerFormat(error.sign, `${key} in ${source.label}`);
      throw stuck(`${key} ${error ? findingOf(error) : 'is missing'}`, source);
    }
    return done;
  }

  /** Returns the source's epoch. */
  private async copyIdentities(): Promise<number> {
    const { source, target } = this;
    if (source.label === target.label) throw new Error(`${source.label} is both the source and the target`);
    const ours = await storeIdentity(source);
    if (!ours) throw new Error(`There is no archive in ${source.label}; give its store with --store-url or --data`);
    // Only once: a folder that goes later may be a disk that has gone.
    if (this.place === BEGINNING) await target.create();
    const theirs = await storeIdentity(target);
    if (theirs && theirs.id !== ours.id)
      throw new Error(`${target.label} holds another archive; sync to an empty store`);
    const [original, copy] = await Promise.all(
      [source, target].map((store) => store.get(identityKey(theirs?.epoch ?? 0))),
    );
    if (copy && !original?.equals(copy))
      throw new Error(`${target.label} has become an archive of its own, by a restore; sync to an empty store`);
    for (let epoch = (theirs?.epoch ?? 0) + 1; epoch <= ours.epoch; epoch++) {
      const bytes = await source.get(identityKey(epoch));
      if (bytes) await target.put(identityKey(epoch), bytes);
    }
    return ours.epoch;
  }

  /** Returns false if it had to be copied. */
  private async copy(key: string, mayHave: boolean, absent: Absent, done: Synced): Promise<boolean> {
    this.options.signal?.throwIfAborted();
    if (mayHave && (await this.target.get(key, { offset: 0, length: 1 }))) return true;
    const bytes = await this.source.get(key);
    const error = bytes && checkEnvelopes(bytes);
    if (!bytes || error) absent.set(key, error);
    else {
      await this.put(key, bytes, done);
      done.objects++;
    }
    return absent.has(key);
  }

  /** Without what it says of segments, which are not copied. One that an earlier epoch lost is left out here too. */
  private async copyManifest(place: ManifestPlace, manifest: StoredManifest | undefined, done: Synced): Promise<void> {
    this.options.signal?.throwIfAborted();
    if (!manifest) return;
    const { archive, epoch, number, entries, stored } = manifest;
    // First, so that a crash leaves none behind. Whatever replaced them has been copied.
    const deleted = entries.flatMap((entry) =>
      entry.did === 'delete' ? entry.keys.filter((key) => !isSegment(key)) : [],
    );
    await mapAtOnce(deleted, this.options.concurrency, (key) => this.target.delete(key));
    done.deleted += deleted.length;
    const kept = stored.filter((_, i) => entries[i].did !== 'ship');
    await this.put(manifestKey(place), encodeManifest({ archive, epoch, number, entries: kept }), done);
    done.manifests++;
    this.place = place;
  }

  private async put(key: string, bytes: Buffer, done: Synced): Promise<void> {
    const { bandwidth, signal, onProgress } = this.options;
    if (bandwidth) {
      const now = performance.now() / 1000;
      this.free = Math.max(this.free, now) + bytes.length / bandwidth;
      await pause(this.free - now, signal);
      signal?.throwIfAborted();
    }
    await this.target.put(key, bytes);
    done.bytes += bytes.length;
    onProgress?.(done);
  }
}

function stuck(what: string, source: Store): Error {
  return new Error(`${what} in ${source.label}, and the copy cannot go past it; run \`skylog verify\` there`);
}
