// `skylog up` on a disk of its own, as one machine that can lose its power.
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFailed, onTestFinished } from 'vitest';
import { freePort } from '../../ops/supervisor/ports.ts';
import { childrenOf, skylog, startUp } from '../support/processes.ts';
import { ext4Disk } from './disks.ts';

/** A process that this test started, and all below it. */
export function treeOf(pid) {
  if (!(pid > 1)) throw new Error(`${pid} is no process of this test`);
  return [pid, ...childrenOf(pid).flatMap((child) => treeOf(child.pid))];
}

export function signalAll(pids, signal) {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has ended by itself.
    }
  }
}

/** Kills a process and all below it, so that none gets to do anything about it. */
export async function killTree(child) {
  const exited = once(child, 'exit');
  signalAll(treeOf(child.pid), 'SIGSTOP');
  signalAll(treeOf(child.pid), 'SIGKILL');
  await exited;
}

/** `options` are those of `startSkylog`. */
export async function startMachine(size, options?) {
  const disk = ext4Disk(size);
  const data = join(disk.path, 'data');
  const ports = ['--port', await freePort('127.0.0.1'), '--nats-port', await freePort('127.0.0.1')];
  const runs = [];
  const machine = {
    disk,
    data,
    start: async () => {
      machine.stack = await startUp(data, ports, options);
      runs.push(machine.stack);
    },
    run: (...words) => skylog([...words, '--data', data], options),
    /** `meanwhile` runs when the disk has stopped, and the processes have not yet. */
    cutPower: async (meanwhile = async () => undefined) => {
      disk.cutPower();
      await meanwhile();
      await killTree(machine.stack.child);
      await disk.restorePower();
    },
  };
  onTestFailed(() => console.log(runs.map(({ stderr }) => stderr.slice(-4000)).join('\n')));
  await machine.start();
  onTestFinished(() => machine.stack.stop());
  return machine;
}
