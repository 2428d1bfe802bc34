import { type ChildProcess, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { Logger } from 'pino';
import { pause } from '../../lib/core/async/pause.ts';
import { messageOf } from '../../lib/core/errors.ts';

/** A child process, and how to tell that it works. */
export interface ServiceSpec {
  name: string;
  /** Should start it detached, so that Ctrl-C reaches only us and things stop in order. */
  spawn(): ChildProcess;
  /** Resolves once it is ready. `exited` aborts if it never will be. */
  ready(child: ChildProcess, exited: AbortSignal): Promise<unknown>;
  /** The signal that stops it cleanly. */
  stopSignal: 'SIGINT' | 'SIGTERM';
  /** How long it may take to stop before it is killed. By default a minute. */
  stopSeconds?: number;
  /** Where it says why it failed, if not on our stderr. */
  logFile?: string;
}

const STOP_SECONDS = 60;
/** One that is being restarted is out of order already. */
const RESTART_SECONDS = 1;

/** Keeps a child process running: starts it again whenever it dies, and has it stopped if we are killed. */
export class Service {
  /** How often it has been started, and whether it has got ready since the last time and still runs. */
  starts = 0;
  isReady = false;
  private child: ChildProcess | undefined;
  private exited: Promise<string> = Promise.resolve('');
  private readonly stopping = new AbortController();

  constructor(
    private readonly spec: ServiceSpec,
    private readonly log: Logger,
  ) {}

  /** Resolves once it is ready, and rejects if this first start fails. */
  async start(): Promise<void> {
    await this.launch();
    void this.keepAlive();
  }

  private async launch(): Promise<void> {
    const { spec } = this;
    const child = (this.child = spec.spawn());
    this.starts++;
    const gone = new AbortController();
    const release = child.pid === undefined ? undefined : watchdog(child.pid, spec.stopSignal);
    this.exited = new Promise<string>((resolve) => {
      child.once('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
      child.on('error', (error) => child.pid === undefined && resolve(error.message));
    }).finally(() => {
      this.isReady = false;
      release?.();
      gone.abort();
    });
    await Promise.race([spec.ready(child, gone.signal), this.exited]);
    if (gone.signal.aborted)
      throw new Error(`${spec.name} did not start (${await this.exited})${lastWords(spec.logFile)}`);
    this.isReady = true;
  }

  private async keepAlive(): Promise<void> {
    const { signal } = this.stopping;
    let failure = `${this.spec.name} stopped (${await this.exited})`;
    for (let delay = 0.2; !signal.aborted;) {
      this.log.warn(`${failure}; starting it again`);
      await pause(delay, signal);
      if (signal.aborted) return;
      try {
        await this.launch();
        [failure, delay] = [`${this.spec.name} stopped (${await this.exited})`, 0.2];
      } catch (error) {
        [failure, delay] = [messageOf(error), Math.min(delay * 2, 5)];
      }
    }
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.end(this.spec.stopSeconds ?? STOP_SECONDS);
  }

  /** Ends a process that is out of order. It is then started again, like any that dies. */
  restart(): Promise<void> {
    return this.end(RESTART_SECONDS);
  }

  private async end(seconds: number): Promise<void> {
    const { child } = this;
    // To signal one that never started would signal our whole process group.
    if (child?.pid === undefined) return;
    child.kill(this.spec.stopSignal);
    const deadline = setTimeout(() => child.kill('SIGKILL'), seconds * 1000);
    await this.exited;
    clearTimeout(deadline);
  }
}

/** A shell that waits on a pipe from us. If the pipe closes without a line, we have been killed, and it stops `pid`. */
function watchdog(pid: number, signal: string): () => void {
  const script = `read _ || kill -${signal.slice(3)} ${pid}`;
  const shell = spawn('/bin/sh', ['-c', script], { stdio: ['pipe', 'ignore', 'ignore'], detached: true });
  shell.on('error', () => undefined).stdin.on('error', () => undefined);
  return () => shell.stdin.end('\n');
}

function lastWords(logFile: string | undefined): string {
  if (!logFile) return '';
  return `. The end of ${logFile}:\n${readFileSync(logFile, 'utf8').trimEnd().split('\n').slice(-5).join('\n')}`;
}

/** Asks until the answer comes, or `signal` aborts. */
export async function untilAnswered(ask: () => Promise<unknown>, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    try {
      return void (await ask());
    } catch {
      await pause(0.05, signal);
    }
  }
}
