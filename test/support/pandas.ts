import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { TOOLS_PYTHON } from './installed.ts';

/** Has pandas or pyarrow fetch a table. Returns each column's Arrow type, and its cells as Python writes them. */
export async function tableInPython(api, parameters, format) {
  const url = `${api.url}/api/v1/table?${new URLSearchParams(parameters)}`;
  const script = join(import.meta.dirname, 'read_table.py');
  const { stdout } = await promisify(execFile)(TOOLS_PYTHON, ['-B', script, url, format], { maxBuffer: Infinity });
  return JSON.parse(stdout);
}
