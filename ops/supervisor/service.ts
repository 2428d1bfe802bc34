/** Supervises one child process, which is an embedded server or a role of `skylog up`. */

import { type ChildProcess, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { Logger } from 'pino';
import { pause } from '../../lib/core/async/pause.ts';
import { retryUntil } from '../../lib/core/async/retry.ts';
import { messageOf } from '../../lib/core/errors.ts';

/** A child process, and how to tell that it works. */
export interface ServiceSpec {
  name: string;
  /** Starts the process. It should be detached, so that Ctrl-C reaches only us and things stop in order. */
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
/** A process that `restart` ends is out of order already, so it gets little time to stop cleanly. */
const RESTART_STOP_SECONDS = 1;
/** The wait before a process that died is started again. It doubles with each start that fails. */
const RELAUNCH_DELAY_SECONDS = { first: 0.2, longest: 5 };
const READY_POLL_SECONDS = 0.05;
const LOG_LINES_QUOTED = 5;

/** Keeps a child process running: starts it again whenever it dies, and has it stopped if we are killed. */
export class Service {
  /** How often the process has been started. */
  starts = 0;
  /** Whether the process has become ready since its last start, and still runs. */
  isReady = false;
  private child: ChildProcess | undefined;
  /** Resolves when the current process has ended, with how it did. */
  private exited: Promise<string> = Promise.resolve('');
  private readonly stopping = new AbortController();

  constructor(
    private readonly spec: ServiceSpec,
    private readonly log: Logger,
  ) {}

  /** Resolves once the process is ready. If this first start fails, it rejects, and nothing is tried again. */
  async start(): Promise<void> {
    await this.launch();
    void this.keepAlive();
  }

  private async launch(): Promise<void> {
    const { spec } = this;
    const child = spec.spawn();
    this.child = child;
    this.starts++;
    const gone = new AbortController();
    const dismissWatchdog = child.pid === undefined ? undefined : startWatchdog(child.pid, spec.stopSignal);
    this.exited = exitOf(child).finally(() => {
      this.isReady = false;
      dismissWatchdog?.();
      gone.abort();
    });
    await Promise.race([spec.ready(child, gone.signal), this.exited]);
    if (gone.signal.aborted) {
      throw new Error(`${spec.name} did not start (${await this.exited})${quoteEndOfLog(spec.logFile)}`);
    }
    this.isReady = true;
  }

  private async keepAlive(): Promise<void> {
    const { signal } = this.stopping;
    const warn = (failure: string): void => {
      if (!signal.aborted) this.log.warn(`${failure}; starting it again`);
    };
    while (!signal.aborted) {
      const how = await this.exited;
      warn(`${this.spec.name} stopped (${how})`);
      await pause(RELAUNCH_DELAY_SECONDS.first, signal);
      await retryUntil(signal, () => this.launch(), {
        delay: 2 * RELAUNCH_DELAY_SECONDS.first,
        longestDelay: RELAUNCH_DELAY_SECONDS.longest,
        beforeRetry: (error) => warn(messageOf(error)),
      });
    }
  }

  /** Stops the process for good, killing it if it takes too long, and resolves when it has ended. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await this.end(this.spec.stopSeconds ?? STOP_SECONDS);
  }

  /**
   * Ends a process that is out of order, and resolves when it has ended. It is then started again, like any that dies.
   */
  restart(): Promise<void> {
    return this.end(RESTART_STOP_SECONDS);
  }

  private async end(killAfterSeconds: number): Promise<void> {
    const { child } = this;
    // To signal a child that never started would signal our whole process group.
    if (child?.pid === undefined) return;
    child.kill(this.spec.stopSignal);
    const deadline = setTimeout(() => child.kill('SIGKILL'), killAfterSeconds * 1000);
    await this.exited;
    clearTimeout(deadline);
  }
}

/** Resolves with the signal or exit code that ended the child, or with the reason why it could not be spawned. */
function exitOf(child: ChildProcess): Promise<string> {
  return new Promise((resolve) => {
    child.once('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
    child.on('error', (error) => {
      if (child.pid === undefined) resolve(error.message);
    });
  });
}

/**
 * Starts a shell that waits on a pipe from us. If the pipe closes without a line, we have been killed, and the shell
 * sends `signal` to `pid`. The function that is returned sends that line, which ends the shell harmlessly.
 */
function startWatchdog(pid: number, signal: string): () => void {
  const script = `read _ || kill -${signal.slice('SIG'.length)} ${pid}`;
  const shell = spawn('/bin/sh', ['-c', script], { stdio: ['pipe', 'ignore', 'ignore'], detached: true });
  shell.on('error', () => undefined);
  shell.stdin.on('error', () => undefined);
  return () => shell.stdin.end('\n');
}

function quoteEndOfLog(logFile: string | undefined): string {
  if (!logFile) return '';
  const lines = readFileSync(logFile, 'utf8').trimEnd().split('\n');
  return `. The end of ${logFile}:\n${lines.slice(-LOG_LINES_QUOTED).join('\n')}`;
}

/** Calls `ask` until it succeeds or `signal` aborts. It never rejects. */
export async function untilAnswered(ask: () => Promise<unknown>, signal: AbortSignal): Promise<void> {
  await retryUntil(signal, ask, { delay: READY_POLL_SECONDS });
}
