/** Turns the location that a user gives into a store. */

import { fileURLToPath } from 'node:url';
import { badRequest, quote } from '../../core/errors.ts';
import { withoutPassword } from '../postgres/database.ts';
import { FolderStore } from './folder.ts';
import type { S3Address } from './s3.ts';
import type { Store } from './store.ts';

const FORMS = 'a folder, http(s)://KEY:SECRET@HOST/BUCKET[/PREFIX] or s3://BUCKET[/PREFIX]';

/** Makes the store of a location without touching it, so a store that is down opens too. The caller closes it. */
export async function openStore(location: string): Promise<Store> {
  if (location.startsWith('file:')) return new FolderStore(fileURLToPath(location));
  if (!location.includes('://')) return new FolderStore(location);
  const address = parseS3Url(location);
  // The SDK takes a third of a second and 30 MB to load.
  const { S3Store } = await import('./s3.ts');
  return new S3Store(address);
}

/** Throws `bad_request`, without the secret, if this is no S3 location. */
export function parseS3Url(location: string): S3Address {
  if (!URL.canParse(location)) throw notAStore(location);
  const url = new URL(location);
  const isAmazon = url.protocol === 's3:';
  if (!isAmazon && !/^https?:$/.test(url.protocol)) throw notAStore(location);
  // A slash in a secret makes the rest of it look like a path.
  if (url.pathname.includes('@')) throw notAStore(location);

  const path = isAmazon ? url.hostname + url.pathname : url.pathname;
  const [bucket, ...folders] = path.split('/').filter(Boolean);
  if (!bucket) throw notAStore(location);
  return {
    endpoint: isAmazon ? (url.searchParams.get('endpoint') ?? undefined) : url.origin,
    region: url.searchParams.get('region') ?? process.env.AWS_REGION ?? 'us-east-1',
    caFile: url.searchParams.get('ca') ?? undefined,
    bucket,
    prefix: folders.map((folder) => `${decodeURIComponent(folder)}/`).join(''),
    credentials: url.username
      ? { accessKeyId: decodeURIComponent(url.username), secretAccessKey: decodeURIComponent(url.password) }
      : undefined,
  };
}

function notAStore(location: string): Error {
  return badRequest(`${quote(withoutPassword(location))} is not a store; give ${FORMS}, with any / in a secret as %2F`);
}
