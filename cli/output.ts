/** Prints a command's results to stdout. */

import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { codeOf } from '../lib/core/errors.ts';

/** Prints `result` as JSON if the command was given `--json`, and otherwise prints `text`. */
export function printResult(command: Command, result: unknown, text: string): void {
  const { json } = command.opts<{ json?: boolean }>();
  console.log(json ? JSON.stringify(result, null, 2) : text);
}

/** Prints the pieces no faster than they are read. A reader that stops early, as `head` does, is no failure. */
export async function printAll(pieces: AsyncIterable<Buffer | string>): Promise<void> {
  try {
    await pipeline(pieces, process.stdout, { end: false });
  } catch (error) {
    if (codeOf(error) !== 'EPIPE') throw error;
  }
}
