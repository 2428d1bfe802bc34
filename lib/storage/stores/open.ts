// Turns the location that a user gives into a store.

import { fileURLToPath } from 'node:url';
import { badRequest, quote } from '../../core/errors.ts';
import { withoutPassword } from '../postgres/database.ts';
import { FolderStore } from './folder.ts';
import type { S3Address } from './s3.ts';
import type { Store } from './store.ts';

const FORMS = 'a folder, http(s)://KEY:SECRET@HOST/BUCKET[/PREFIX] or s3://BUCKET[/PREFIX]';

/** Touches nothing yet, so a store that is down opens too. The caller closes it. */
export async function openStore(location: string): Promise<Store> {
  if (location.startsWith('file:')) return new FolderStore(fileURLToPath(location));
  if (!location.includes('://')) return new FolderStore(location);
  const address = parseS3Url(location);
  // The SDK takes a third of a second and 30 MB to load.
  const { S3Store } = await import('./s3.ts');
  return new S3Store(address);
}

/** Throws a bad_request, without the secret, if this is no S3 location. */
export function parseS3Url(location: string): S3Address {
  const url = URL.canParse(location) ? new URL(location) : undefined;
  const amazon = url?.protocol === 's3:';
  const [bucket, ...folders] = `${amazon ? url.hostname : ''}${url?.pathname ?? ''}`.split('/').filter(Boolean);
  if (!url || !bucket || url.pathname.includes('@') || !(amazon || /^https?:$/.test(url.protocol))) {
    throw badRequest(
      `${quote(withoutPassword(location))} is not a store; give ${FORMS}, with any / in a secret as %2F`,
    );
  }
  return {
    endpoint: amazon ? (url.searchParams.get('endpoint') ?? undefined) : url.origin,
    region: url.searchParams.get('region') ?? process.env.AWS_REGION ?? 'us-east-1',
    caFile: url.searchParams.get('ca') ?? undefined,
    bucket,
    prefix: folders.map((folder) => `${decodeURIComponent(folder)}/`).join(''),
    credentials: url.username
      ? { accessKeyId: decodeURIComponent(url.username), secretAccessKey: decodeURIComponent(url.password) }
      : undefined,
  };
}
