import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);

export const VERSION = (require('skylog/package.json') as { version: string }).version;

/** A file of the package, whether this runs from its source or from `dist/`. */
export function packageFile(path: string): string {
  return join(dirname(require.resolve('skylog/package.json')), path);
}
