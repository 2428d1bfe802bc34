/** Gathers one request's body in one buffer, and inflates it as it comes. */

import type { IncomingMessage } from 'node:http';
import { finished } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { badRequest, quote } from '../../lib/core/errors.ts';
import { discard } from '../../lib/core/memory/discard.ts';
import { formatDuration } from '../../lib/core/units.ts';
import { QUERY_LIMITS } from '../limits.ts';
import { bodyTooLarge, SEND_AGAIN } from './errors.ts';
import { CLIENT_LEFT } from './lifetime.ts';

export interface BodyWatcher {
  /** So many more bytes have come from the client. */
  onReceived(bytes: number): void;
  /** The inflated body is about to have this length. The watcher may stop the reader instead. */
  onGrowing(length: number): void;
}

const KiB = 1024;
/**
 * The sizes that the buffer goes through. They are few, since each step is a copy, and pages cost nothing until used.
 */
const SIZES = { declared: [4096 * KiB], unknown: [64 * KiB, 1024 * KiB, 16_384 * KiB] };
const EMPTY = Buffer.alloc(0);

export class BodyReader {
  /** Makes `read` fail with this error, and drops what it has. The connection stays open, for the refusal. */
  stop: (error: Error) => void = () => undefined;
  /** The length of the inflated body so far. */
  length = 0;
  private content = EMPTY;

  /** `limit` holds for the body as it is sent, and as it is once inflated. */
  constructor(
    private readonly request: IncomingMessage,
    private readonly limit: number,
  ) {}

  /**
   * Resolves with the whole body. It rejects if the body is too large or not valid, or if its client stalls or leaves.
   */
  async read(watcher: BodyWatcher): Promise<Buffer> {
    const { request, limit } = this;
    const gunzip = isGzipped(request) ? createGunzip({ chunkSize: 64 * KiB }) : undefined;
    const source = gunzip ?? request;
    // The declared length of a gzipped body says nothing of how long it is once inflated.
    const declaredLength = gunzip ? undefined : request.headers['content-length'];
    const stallTimer = setTimeout(() => this.stop(neverCame()), QUERY_LIMITS.stalledSeconds * 1000);
    let received = 0;
    let stopped = false;
    const onReceived = ({ length }: Buffer): void => {
      received += length;
      stallTimer.refresh();
      watcher.onReceived(length);
      if (received > limit) this.stop(bodyTooLarge(limit));
    };
    const onContent = (chunk: Buffer): void => {
      if (this.length + chunk.length > limit) this.stop(bodyTooLarge(limit));
      if (!stopped) watcher.onGrowing(this.length + chunk.length);
      if (!stopped) this.append(chunk, declaredLength);
    };
    const unwatch = finished(request, (error) => {
      if (error) this.stop(CLIENT_LEFT);
    });

    try {
      await new Promise((resolve, reject) => {
        this.stop = (error) => {
          stopped = true;
          reject(error);
        };
        request.on('data', onReceived);
        source.on('data', onContent).once('end', resolve);
        if (gunzip) request.pipe(gunzip).on('error', () => this.stop(badRequest('The body is not whole gzip data')));
      });
      return this.content.subarray(0, this.length);
    } catch (error) {
      discard(this.content);
      throw error;
    } finally {
      clearTimeout(stallTimer);
      unwatch();
      source.off('data', onContent);
      request.off('data', onReceived);
      // Padding may follow gzip data, and is passed over.
      request.unpipe();
      request.resume();
      gunzip?.destroy();
      this.content = EMPTY;
    }
  }

  private append(chunk: Buffer, declaredLength: string | undefined): void {
    const needed = this.length + chunk.length;
    if (needed > this.content.length) this.grow(needed, declaredLength);
    this.length += chunk.copy(this.content, this.length);
  }

  /**
   * Moves the content to the next size of buffer that holds `needed` bytes, but to none larger than the body can be.
   */
  private grow(needed: number, declaredLength: string | undefined): void {
    const sizes = declaredLength === undefined ? SIZES.unknown : SIZES.declared;
    const nextSize = sizes.find((size) => size >= needed) ?? Infinity;
    const longestBody = Number(declaredLength ?? this.limit);
    const larger = Buffer.allocUnsafe(Math.min(nextSize, longestBody));
    this.content.copy(larger, 0, 0, this.length);
    discard(this.content);
    this.content = larger;
  }
}

function isGzipped({ headers }: IncomingMessage): boolean {
  const encoding = headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (encoding === 'identity' || encoding === 'gzip') return encoding === 'gzip';
  throw badRequest(`The content encoding ${quote(encoding)} is not understood; use gzip or none`);
}

function neverCame(): Error {
  return badRequest(`No more of the body came for ${formatDuration(QUERY_LIMITS.stalledSeconds)}; ${SEND_AGAIN}`);
}
