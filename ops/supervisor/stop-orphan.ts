import { existsSync } from 'node:fs';
import { readFile, readlink, realpath, rm } from 'node:fs/promises';
import { pause } from '../../lib/core/async/pause.ts';

const PATIENCE_SECONDS = 60;

/**
 * Stops a server that an earlier Skylog left running in `folder`, and removes its pid file. The caller holds the data
 * folder's lock. A process is known by its working directory, since its pid may have been given to another.
 * If it has not stopped after `killAfter` seconds, it is killed.
 */
export async function stopOrphan(
  pidFile: string,
  folder: string,
  program: string,
  killAfter = Infinity,
): Promise<void> {
  // Without /proc, the server is left to judge its own pid file.
  if (!existsSync(pidFile) || !existsSync('/proc/self/cwd')) return;
  const pid = parseInt(await readFile(pidFile, 'utf8').catch(() => ''), 10);
  const home = await realpath(folder);
  const isThere = async (): Promise<boolean> => {
    // The link is hidden from a root without CAP_SYS_PTRACE. A zombie has no command line.
    const cwd = await readlink(`/proc/${pid}/cwd`).catch(() => undefined);
    const command = await readFile(`/proc/${pid}/cmdline`, 'utf8').catch(() => '');
    return command.includes(program) && (cwd === undefined ? command.includes(home) : cwd === home);
  };
  const send = (signal: NodeJS.Signals): void => {
    try {
      process.kill(pid, signal);
    } catch {
      // It has gone by itself.
    }
  };
  if (await isThere()) send('SIGINT');
  for (let waited = 0; await isThere(); waited += 0.05) {
    if (waited > PATIENCE_SECONDS)
      throw new Error(
        `An earlier ${program} (pid ${pid}) still runs in ${folder} and will not stop; end it and start again`,
      );
    if (waited > killAfter) send('SIGKILL');
    await pause(0.05);
  }
  await rm(pidFile, { force: true });
}
