/** Copies an archive's store to a second site. It needs no database at either end. */

import { mapAtOnce } from '../../lib/core/async/parallel.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { checkEnvelopes, type Damage, findingOf, NewerFormat } from '../../lib/core/format/envelope.ts';
import { encodeManifest, type ManifestEntry } from '../../lib/core/format/manifest.ts';
import { storeIdentity } from '../../lib/storage/identity.ts';
import {
  BEGINNING,
  lastManifest,
  type Page,
  readHistory,
  readManifest,
  refuseNewer,
  type StoredManifest,
} from '../../lib/storage/recovery/manifest-history.ts';
import { identityKey, isSegment, manifestKey, type ManifestPlace } from '../../lib/storage/stores/keys.ts';
import type { Store } from '../../lib/storage/stores/store.ts';
import { isRepacking, keysEndedBy, keysOfFrames } from './entries.ts';

export interface SyncOptions {
  /** How many objects are copied or deleted at once. */
  concurrency: number;
  /** Bytes a second, on average. */
  bandwidth?: number;
  signal?: AbortSignal;
  onProgress?: (done: Synced) => void;
}

/** What one run has written to the target, and how many objects it has deleted there. */
export interface Synced {
  objects: number;
  bytes: number;
  manifests: number;
  deleted: number;
}

/** The state of one run. */
interface Run {
  done: Synced;
  /**
   * By key, the objects that could not be copied, and why not; one that is missing has no error. As a rule a missing
   * object has been replaced, and a later manifest will say so.
   */
  absent: Map<string, Damage | NewerFormat | undefined>;
  /** The manifests that have been read and not copied. They wait for as long as any object is absent. */
  waiting: ManifestPlace[];
  /** Whether to ask the target for each object before copying it. */
  targetMayHave: boolean;
}

/**
 * Copies one store's repacked objects, attributes and settings to another. A manifest is copied after the objects that
 * it lists, so the copy is whole as far as its last manifest, and no other state is kept.
 */
export class Sync {
  /** The last manifest that the target is known to have. */
  private place = BEGINNING;
  /** When the bandwidth allows the next upload, in seconds on the monotonic clock. */
  private nextUpload = 0;

  constructor(
    private readonly source: Store,
    private readonly target: Store,
    private readonly options: SyncOptions,
  ) {}

  /**
   * Copies what is new. It is safe to repeat, and to break off. It never copies damage: it throws at an object or a
   * manifest that it cannot read, and the copy is then whole up to the manifest before.
   */
  async run(): Promise<Synced> {
    const { source, target } = this;
    const done: Synced = { objects: 0, bytes: 0, manifests: 0, deleted: 0 };
    const run: Run = { done, absent: new Map(), waiting: [], targetMayHave: true };
    const epoch = await this.copyIdentities();
    this.place = await lastManifest(target, this.place);
    for await (const page of readHistory(source, this.place)) {
      refuseNewer(source, page);
      if ('finding' in page && page.place.epoch === epoch) throw cannotGoPast(`${page.key} ${page.finding}`, source);
      await this.copyObjectsOf('manifest' in page ? page.manifest.entries : [], run);
      run.waiting.push(page.place);
      if (run.absent.size === 0) await this.copyWaitingManifests(page, run);
    }
    this.throwIfAnyAbsent(run);
    return done;
  }

  /** Checks that the target is a copy of the source or is empty, copies the new epochs, and returns the last one. */
  private async copyIdentities(): Promise<number> {
    const { source, target } = this;
    if (source.label === target.label) throw new Error(`${source.label} is both the source and the target`);
    const ours = await storeIdentity(source);
    if (!ours) throw new Error(`There is no archive in ${source.label}; give its store with --store-url or --data`);
    // The target is created only at the start: a folder that goes missing later may be a disk that has gone.
    if (this.place === BEGINNING) await target.create();
    const theirs = await storeIdentity(target);
    if (theirs && theirs.id !== ours.id) {
      throw new Error(`${target.label} holds another archive; sync to an empty store`);
    }
    const theirEpoch = theirs?.epoch ?? 0;
    const key = identityKey(theirEpoch);
    const [original, copy] = await Promise.all([source.get(key), target.get(key)]);
    if (copy && !original?.equals(copy)) {
      throw new Error(`${target.label} has become an archive of its own, by a restore; sync to an empty store`);
    }
    for (let epoch = theirEpoch + 1; epoch <= ours.epoch; epoch++) {
      const bytes = await source.get(identityKey(epoch));
      if (bytes) await target.put(identityKey(epoch), bytes);
    }
    return ours.epoch;
  }

  /** Copies the repacked objects that one manifest lists, and stops waiting for the absent ones that it ends. */
  private async copyObjectsOf(entries: ManifestEntry[], run: Run): Promise<void> {
    const keys = new Set(entries.flatMap((entry) => (isRepacking(entry) ? keysOfFrames(entry.frames) : [])));
    const wereCopied = await mapAtOnce(keys, this.options.concurrency, (key) => this.copyObject(key, run));
    // Only an earlier run that was broken off can have left objects there, so the asking ends where that run did.
    if (wereCopied.length > 0 && wereCopied.every(Boolean)) run.targetMayHave = false;
    for (const entry of entries) {
      for (const key of keysEndedBy(entry)) run.absent.delete(key);
    }
  }

  /** Returns true if it copied the object, and false if the target had it already or it counts as absent. */
  private async copyObject(key: string, { done, absent, targetMayHave }: Run): Promise<boolean> {
    this.options.signal?.throwIfAborted();
    if (targetMayHave && (await this.target.get(key, { offset: 0, length: 1 }))) return false;
    const bytes = await this.source.get(key);
    const error = bytes && checkEnvelopes(bytes);
    if (!bytes || error) {
      absent.set(key, error);
    } else {
      await this.put(key, bytes, done);
      done.objects++;
    }
    return !absent.has(key);
  }

  /** Copies the waiting manifests in order. Only the `latest` is still in memory; the others are read again. */
  private async copyWaitingManifests(latest: Page, run: Run): Promise<void> {
    for (const place of run.waiting) {
      const page = place === latest.place ? latest : await readManifest(this.source, place);
      await this.copyManifest(place, 'manifest' in page ? page.manifest : undefined, run.done);
    }
    run.waiting = [];
  }

  /** An object that is still absent after the last manifest was not replaced, but is lost or unreadable. */
  private throwIfAnyAbsent({ absent }: Run): void {
    for (const [key, error] of absent) {
      if (error instanceof NewerFormat) throw new NewerFormat(error.sign, `${key} in ${this.source.label}`);
      throw cannotGoPast(`${key} ${error ? findingOf(error) : 'is missing'}`, this.source);
    }
  }

  /**
   * Makes a manifest's deletions in the target, and then copies it without its entries for segments, which are not
   * copied. A manifest that an earlier epoch lost is left out of the copy too.
   */
  private async copyManifest(place: ManifestPlace, manifest: StoredManifest | undefined, done: Synced): Promise<void> {
    this.options.signal?.throwIfAborted();
    if (!manifest) return;
    const { archive, epoch, number, entries, stored } = manifest;
    // The deletions come first, so that a crash leaves no object behind. Whatever replaced them has been copied.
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

  /** Waits until the bandwidth allows these bytes, and then uploads them. */
  private async put(key: string, bytes: Buffer, done: Synced): Promise<void> {
    const { bandwidth, signal, onProgress } = this.options;
    if (bandwidth) {
      const now = performance.now() / 1000;
      this.nextUpload = Math.max(this.nextUpload, now) + bytes.length / bandwidth;
      await pause(this.nextUpload - now, signal);
      signal?.throwIfAborted();
    }
    await this.target.put(key, bytes);
    done.bytes += bytes.length;
    onProgress?.(done);
  }
}

function cannotGoPast(what: string, source: Store): Error {
  return new Error(`${what} in ${source.label}, and the copy cannot go past it; run \`skylog verify\` there`);
}
