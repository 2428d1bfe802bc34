/** Stops an orphan: an embedded server that is still running after the Skylog that started it was killed. */

import { existsSync } from 'node:fs';
import { readFile, readlink, realpath, rm } from 'node:fs/promises';
import { pause } from '../../lib/core/async/pause.ts';

const TIMEOUT_SECONDS = 60;
const POLL_SECONDS = 0.05;

/**
 * Stops a server that an earlier Skylog left running in `folder`, and removes its pid file. The caller holds the data
 * folder's lock. A process is known by its working directory, since its pid may have been given to another.
 * If it has not stopped after `killAfter` seconds, it is killed. If it still runs after a minute, this throws.
 */
export async function stopOrphan(
  pidFile: string,
  folder: string,
  program: string,
  killAfter = Infinity,
): Promise<void> {
  // Without /proc, the server is left to judge its own pid file.
  if (!existsSync(pidFile) || !existsSync('/proc/self/cwd')) return;
  const pidText = await readFile(pidFile, 'utf8').catch(() => '');
  const pid = parseInt(pidText, 10);
  const home = await realpath(folder);

  if (await runsIn(home, pid, program)) sendSignal(pid, 'SIGINT');
  let waited = 0;
  while (await runsIn(home, pid, program)) {
    if (waited > TIMEOUT_SECONDS) {
      throw new Error(
        `An earlier ${program} (pid ${pid}) still runs in ${folder} and will not stop; end it and start again`,
      );
    }
    if (waited > killAfter) sendSignal(pid, 'SIGKILL');
    await pause(POLL_SECONDS);
    waited += POLL_SECONDS;
  }
  await rm(pidFile, { force: true });
}

/** Whether the process `pid` is `program`, alive and working in the folder `home`. */
async function runsIn(home: string, pid: number, program: string): Promise<boolean> {
  const cwd = await readlink(`/proc/${pid}/cwd`).catch(() => undefined);
  const command = await readFile(`/proc/${pid}/cmdline`, 'utf8').catch(() => '');
  // A zombie has no command line, and so counts as gone.
  if (!command.includes(program)) return false;
  // The working directory is hidden from a root without CAP_SYS_PTRACE. The command line must then name the folder.
  return cwd === undefined ? command.includes(home) : cwd === home;
}

function sendSignal(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has gone by itself.
  }
}
