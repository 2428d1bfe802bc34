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
import { messageOf, SkylogError } from '../../core/errors.ts';
import type { ByteRange, ListedObject, Store } from './store.ts';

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

/** Objects in a bucket of Ceph or any other S3 service. */
export class S3Store implements Store {
  readonly label: string;
  private readonly client: S3Client;

  constructor(private readonly address: S3Address) {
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
      requestHandler: {
        connectionTimeout: 5000,
        socketTimeout: 30_000,
        httpsAgent: { ca: caFile && readFileSync(caFile) },
      },
    });
  }

  private at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.address.bucket, Key: this.address.prefix + key };
  }

  async create(): Promise<void> {
    const bucket = { Bucket: this.address.bucket };
    const found = await this.attempt(() => this.client.send(new HeadBucketCommand(bucket)), { NotFound: undefined });
    if (found) return;
    await this.attempt(() => this.client.send(new CreateBucketCommand(bucket)), { BucketAlreadyOwnedByYou: undefined });
  }

  async put(key: string, bytes: Buffer): Promise<void> {
    const ContentMD5 = createHash('md5').update(bytes).digest('base64');
    await this.attempt(() => this.client.send(new PutObjectCommand({ ...this.at(key), Body: bytes, ContentMD5 })));
  }

  get(key: string, range?: ByteRange): Promise<Buffer | undefined> {
    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`;
    const read = async (): Promise<Buffer> => {
      const { Body } = await this.client.send(new GetObjectCommand({ ...this.at(key), Range }));
      const bytes = await Body!.transformToByteArray();
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    };
    return this.attempt<Buffer | undefined>(read, {
      NoSuchKey: undefined,
      NoSuchBucket: undefined,
      InvalidRange: Buffer.alloc(0),
    });
  }

  async delete(key: string): Promise<void> {
    await this.attempt(() => this.client.send(new DeleteObjectCommand(this.at(key))));
  }

  async *list(folder: string, after?: string): AsyncGenerator<ListedObject> {
    const { Bucket, Key: Prefix } = this.at(folder);
    let StartAfter = after ? this.at(after).Key : undefined;
    for (let more = true; more;) {
      const command = new ListObjectsV2Command({ Bucket, Prefix, StartAfter });
      const page = await this.attempt(() => this.client.send(command), { NoSuchBucket: undefined });
      for (const { Key, Size } of page?.Contents ?? []) {
        yield { key: Key!.slice(this.address.prefix.length), size: Size! };
        StartAfter = Key;
      }
      more = page?.IsTruncated === true;
    }
  }

  close(): void {
    this.client.destroy();
  }

  /** `answers` names the S3 errors that are no failure, with the result of each. */
  private async attempt<T>(
    work: () => Promise<T>,
    answers: Record<string, T | undefined> = {},
  ): Promise<T | undefined> {
    try {
      return await work();
    } catch (cause) {
      const name = cause instanceof Error ? cause.name : '';
      if (Object.hasOwn(answers, name)) return answers[name];
      const reason = /^Unknown(Error)?$/.test(messageOf(cause)) ? explain(name, cause) : messageOf(cause);
      throw new SkylogError('unavailable', `The store ${this.label} is unavailable: ${reason}`, { cause });
    }
  }
}

/** Ceph's errors have a name and a status, but no message. */
function explain(name: string, error: unknown): string {
  const status = (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
  return `${name} (HTTP ${status})${status === 403 ? '; check the access key and the secret' : ''}`;
}
