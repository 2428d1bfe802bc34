/** The store that keeps objects in a bucket of Ceph or any other S3 service. */

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import {
  CreateBucketCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadBucketCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { badRequest, codeOf, messageOf } from '../../core/errors.ts';
import { CallQueue } from './call-queue.ts';
import { Deadline, Overdue, STORE_TIMEOUTS } from './deadline.ts';
import { S3Transport } from './s3-transport.ts';
import { type ByteRange, type ListedObject, type Store, storeUnavailable } from './store.ts';

export interface S3Address {
  /** Undefined for Amazon's own S3. */
  endpoint: string | undefined;
  region: string;
  /** The authority that signed its certificate, if the system does not know it. */
  caFile: string | undefined;
  bucket: string;
  /** Empty, or ends with a slash. */
  prefix: string;
  /** Undefined to let the SDK look in its usual places. */
  credentials: { accessKeyId: string; secretAccessKey: string } | undefined;
}

/** A service may send an empty page when it has passed over many deleted objects, but not without end. */
const MOST_EMPTY_PAGES = 1000;

export class S3Store implements Store {
  readonly label: string;
  private readonly client: S3Client;
  private readonly queue = new CallQueue();

  constructor(
    private readonly address: S3Address,
    private readonly timeouts = STORE_TIMEOUTS,
  ) {
    const { endpoint, region, bucket, prefix, credentials, caFile } = address;
    this.label = `${endpoint ?? 's3:/'}/${bucket}/${prefix}`.replace(/\/$/, '');
    // The SDK is pinned to a version that supports Node 20, so its warning about later ones is noise.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
    this.client = new S3Client({
      endpoint,
      region,
      credentials,
      forcePathStyle: endpoint !== undefined,
      // Ceph 16 refuses the SDK's default checksums. Uploads carry an MD5 instead, and frames their own CRC.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      // Asking for leave to send a large body gains nothing here, and some proxies never give it.
      expectContinueHeader: false,
      requestHandler: new S3Transport(timeouts, caFile ? readAuthority(caFile) : undefined),
    });
  }

  private locate(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.address.bucket, Key: this.address.prefix + key };
  }

  async create(): Promise<void> {
    const bucket = { Bucket: this.address.bucket };
    const find = (): Promise<unknown> => this.client.send(new HeadBucketCommand(bucket));
    const make = (): Promise<unknown> => this.client.send(new CreateBucketCommand(bucket));
    const found = await this.call('find', '', find, { NotFound: undefined });
    if (!found) await this.call('create', '', make, { BucketAlreadyOwnedByYou: undefined });
  }

  async put(key: string, bytes: Buffer): Promise<void> {
    const ContentMD5 = createHash('md5').update(bytes).digest('base64');
    const command = new PutObjectCommand({ ...this.locate(key), Body: bytes, ContentMD5 });
    await this.call('write', key, () => this.client.send(command));
  }

  get(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`;
    const read = async (): Promise<Buffer> => {
      const { Body } = await this.client.send(new GetObjectCommand({ ...this.locate(key), Range }));
      const bytes = await Body!.transformToByteArray();
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    };
    return this.call('read', key, read, {
      NoSuchKey: undefined,
      NoSuchBucket: undefined,
      InvalidRange: Buffer.alloc(0),
    });
  }

  async delete(key: string): Promise<void> {
    await this.call('delete', key, () => this.client.send(new DeleteObjectCommand(this.locate(key))));
  }

  async *list(folder: string, after?: string): AsyncGenerator<ListedObject> {
    const { Bucket, Key: Prefix } = this.locate(folder);
    let lastKey = after ? this.locate(after).Key : undefined;
    let token: string | undefined;
    let emptyPages = 0;
    let isFirstPage = true;
    while (true) {
      const from = token ? { ContinuationToken: token } : { StartAfter: lastKey };
      const command = new ListObjectsV2Command({ Bucket, Prefix, ...from });
      // A bucket that goes in the middle of a listing must not look like the listing's end.
      const answers = isFirstPage ? { NoSuchBucket: undefined } : {};
      const page = await this.call('list', folder, () => this.client.send(command), answers);
      const objects = page?.Contents ?? [];
      const newLastKey = objects.at(-1)?.Key;
      if (newLastKey && lastKey && !comesAfter(newLastKey, lastKey)) throw this.stuck(folder, 'it repeats its keys');
      for (const { Key, Size } of objects) yield { key: Key!.slice(this.address.prefix.length), size: Size! };
      if (!page?.IsTruncated) return;

      const nextToken = page.NextContinuationToken || undefined;
      emptyPages = newLastKey ? 0 : emptyPages + 1;
      const hasNewToken = nextToken !== undefined && nextToken !== token;
      if (emptyPages > 0 && !hasNewToken) throw this.stuck(folder, 'it sent an empty page, and no way to the next');
      if (emptyPages >= MOST_EMPTY_PAGES) throw this.stuck(folder, `it sent ${emptyPages} empty pages in a row`);
      lastKey = newLastKey ?? lastKey;
      token = nextToken;
      isFirstPage = false;
    }
  }

  close(): void {
    this.client.destroy();
  }

  /** The error for a listing that would never end. */
  private stuck(folder: string, how: string): Error {
    const reason = `${how}; check the bucket's index, and any proxy before the service`;
    return storeUnavailable(this, `list ${folder || 'its bucket'}`, reason, undefined);
  }

  /** Makes a request in its turn. `answers` names the S3 errors that are no failure, with the result of each. */
  private async call<T>(
    verb: string,
    key: string,
    request: () => Promise<T>,
    answers: Record<string, T | undefined> = {},
  ): Promise<T | undefined> {
    const answerOf = (error: unknown): T | undefined => {
      if (error instanceof Error && Object.hasOwn(answers, error.name)) return answers[error.name];
      throw error;
    };
    try {
      return await this.queue.run(key, async () => {
        // The SDK may get credentials from a program or a service, and would wait for ever. It remembers them.
        if (!this.address.credentials) await Deadline.run(this.timeouts.write, () => this.client.config.credentials());
        return request().catch(answerOf);
      });
    } catch (cause) {
      throw storeUnavailable(this, `${verb} ${key || 'its bucket'}`, explain(cause), cause);
    }
  }
}

function readAuthority(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw badRequest(`The store's authority ${path} cannot be read (${codeOf(error)}); correct ?ca= in its URL`);
  }
}

/** S3 orders keys by their bytes. */
function comesAfter(key: string, other: string): boolean {
  return Buffer.compare(Buffer.from(key), Buffer.from(other)) > 0;
}

/** Says why a request failed, with the way out where one is known. */
function explain(error: unknown): string {
  const message = messageOf(error);
  if (error instanceof Overdue) return `${message}; check the service, and the network to it`;
  if (message === 'aborted') return 'its reply broke off; check the service, and the network to it';
  if (!/^Unknown(Error)?$/.test(message)) return message;
  // Ceph's errors have a name and a status, but no message.
  const { name, $metadata } = error as Error & { $metadata?: { httpStatusCode?: number } };
  const status = $metadata?.httpStatusCode;
  const advice = status === 403 ? '; check the access key and the secret' : '';
  return `${name} (HTTP ${status})${advice}`;
}
