import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { onTestFinished } from 'vitest';

export const canMount = process.getuid() === 0 && existsSync('/dev/fuse');

/** A FUSE server that completes the handshake, and then takes each request and answers none. */
const SERVER = `
const fs = require('fs');
const device = fs.openSync('/dev/fuse', 'r+');
const options = 'fd=3,rootmode=40000,user_id=0,group_id=0';
require('child_process').execFileSync('mount', ['-i', '-t', 'fuse', '-o', options, 'hung', process.argv[1]], {
  stdio: ['ignore', 'ignore', 'inherit', device],
});
const request = Buffer.alloc(2 ** 21);
fs.readSync(device, request);
const greeting = Buffer.alloc(80);
greeting.writeUInt32LE(greeting.length, 0);
request.copy(greeting, 8, 8, 16); // The request's number.
greeting.writeUInt32LE(7, 16); // Version 7.31 of the protocol.
greeting.writeUInt32LE(31, 20);
greeting.writeUInt32LE(1 << 18, 28); // Look-ups may run side by side.
fs.writeSync(device, greeting);
console.log('mounted');
for (;;) fs.readSync(device, request);
`;

/**
 * Covers a folder with a mount that hangs, as sshfs does when its server has gone. Not even SIGKILL ends a process that
 * waits for it. Returns a function that takes the mount away, which ends those waits.
 */
export async function hangMount(folder) {
  const server = spawn(process.execPath, ['-e', SERVER, folder], { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(server, 'close');
  async function unmount() {
    server.kill('SIGKILL');
    await closed;
    spawnSync('umount', ['--lazy', '--no-canonicalize', folder]);
  }
  onTestFinished(unmount);
  await Promise.race([once(server.stdout, 'data'), closed.then(() => Promise.reject(new Error('Could not mount')))]);
  return unmount;
}
