/** Stands in for the release after this one. */
import { cpSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './archive.ts';
import { ROOT } from './checkout.ts';

/** A copy of the build with one more migration. Returns its command's script. */
export function nextRelease() {
  const folder = tempFolder();
  for (const name of ['dist', 'migrations', 'package.json'])
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const number = String(readdirSync(join(ROOT, 'migrations')).length + 1).padStart(3, '0');
  writeFileSync(join(folder, `migrations/${number}_next.sql`), 'CREATE TABLE later ()');
  return join(folder, 'dist/cli/main.js');
}

export const isMigrated = async ({ count }) => (await count(`pg_tables WHERE tablename = 'later'`)) === 1;
