#!/usr/bin/env node
import { CommanderError } from 'commander';
import { codeOf, messageOf } from '../lib/core/errors.ts';
import { buildProgram } from './program.ts';

// Whoever was reading our output may go first: `skylog status | head`, or a closed terminal.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

try {
  await buildProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    const isBug = error instanceof TypeError || error instanceof RangeError;
    console.error(`skylog: ${isBug ? error.stack : messageOf(error)}`);
    process.exitCode = codeOf(error) === 'bad_request' ? 2 : 1;
  }
}
// The work is done, whatever timers or sockets linger. Only the output is waited for.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
);
process.exit();
