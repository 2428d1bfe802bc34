#!/usr/bin/env node
/** The entry point of the `skylog` command. It exits with 2 if it was used wrongly, and with 1 if its work failed. */

import { CommanderError } from 'commander';
import { codeOf, messageOf } from '../lib/core/errors.ts';
import { buildProgram } from './program.ts';

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;
const OUTPUTS = [process.stdout, process.stderr];

// Whoever was reading our output may go first: `skylog status | head`, or a closed terminal.
for (const stream of OUTPUTS) stream.on('error', () => undefined);

try {
  await buildProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    // Commander has printed its message already. It also throws after --help and --version, with the code 0.
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
  } else {
    const isBug = error instanceof TypeError || error instanceof RangeError;
    console.error(`skylog: ${isBug ? error.stack : messageOf(error)}`);
    process.exitCode = codeOf(error) === 'bad_request' ? EXIT_USAGE : EXIT_FAILURE;
  }
}
// The work is done, whatever timers or sockets linger. Only the output is waited for.
await Promise.all(OUTPUTS.map((stream) => new Promise((resolve) => stream.write('', resolve))));
process.exit();
