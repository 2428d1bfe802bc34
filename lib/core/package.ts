/** Finds Skylog's own version and files, wherever the package is installed. */

import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);

export const VERSION = (require('skylog/package.json') as { version: string }).version;

/** Returns the full path of a file of the package, whether this runs from its source or from `dist/`. */
export function packageFile(path: string): string {
  return join(dirname(require.resolve('skylog/package.json')), path);
}
