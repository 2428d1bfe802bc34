/**
 * A folder store's files are handled by a child process, the file process.
 *
 * A call to a hung mount cannot be cancelled. In our own process it would keep one of the four threads that
 * compression, DNS and all files share, and Node would wait for that thread at exit. Under FUSE even SIGKILL may not
 * end it, so that a dead server would keep its port. A child has threads of its own, and can be killed or left behind.
 */

import { type ChildProcess, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { packageFile } from '../../../core/package.ts';
import { MOST_CALLS_AT_ONCE } from '../call-queue.ts';
import { Deadline, Overdue } from '../deadline.ts';
import type { FileCall } from './calls.ts';
import { type CallName, receive, type Reply, send } from './messages.ts';

interface Pending {
  deadline: Deadline;
  resolve(result: unknown): void;
  reject(error: Error): void;
}

export class FileProcess {
  private readonly child: ChildProcess;
  private readonly pending = new Map<number, Pending>();
  private readonly hungPaths = new Set<string>();
  private lastId = 0;
  /** A retired process takes no more calls, and is killed once nobody waits for it. */
  state: 'serving' | 'retired' | 'killed' | 'gone' = 'serving';

  constructor() {
    this.child = spawn(
      process.execPath,
      ['--max-semi-space-size=1', packageFile('dist/lib/storage/stores/files/main.js')],
      {
        // It gets no secrets. The rest of the environment may be what this Node needs in order to start.
        env: { ...withoutSettings(process.env), UV_THREADPOOL_SIZE: `${MOST_CALLS_AT_ONCE}`, MALLOC_ARENA_MAX: '1' },
        // If it is left behind, it holds neither our folder nor our output. Ctrl-C spares it, so that we can finish.
        cwd: '/',
        stdio: ['pipe', 'pipe', 'ignore'],
        detached: true,
      },
    );
    this.child.on('error', (error) => this.ended(`could not be run (${error.message})`));
    this.child.on('exit', (code, signal) => this.ended(`ended with ${signal ?? `code ${code}`}`));
    this.child.unref();
    // Without descriptors to spare there are no pipes, and an error follows.
    if (!this.child.stdout) return;
    for (const pipe of [this.child.stdin, this.child.stdout] as Socket[]) {
      pipe.on('error', () => undefined);
      // It is the deadline of a call, and not a pipe, that keeps our process alive.
      pipe.unref();
    }
    receive<Reply>(this.child.stdout, (reply) => this.onReply(reply));
  }

  /**
   * Makes a call, and gives its result. After `timeout` seconds without progress it throws Overdue, and this process is
   * retired.
   */
  async call(name: CallName, call: FileCall, timeout: number): Promise<unknown> {
    this.lastId++;
    const id = this.lastId;
    const start = (deadline: Deadline): Promise<unknown> =>
      new Promise((resolve, reject) => {
        this.pending.set(id, { deadline, resolve, reject });
        if (this.child.stdin) send(this.child.stdin, { id, name, ...call });
      });
    try {
      return await Deadline.run(timeout, start);
    } catch (error) {
      if (error instanceof Overdue) {
        this.hungPaths.add(call.path);
        this.retire();
      }
      throw error;
    } finally {
      this.pending.delete(id);
      this.killIfDone();
    }
  }

  /** Whether a call for this path was overdue here. */
  hungOn(path: string): boolean {
    return this.hungPaths.has(path);
  }

  retire(): void {
    if (this.state === 'serving') this.state = 'retired';
    this.killIfDone();
  }

  private killIfDone(): void {
    if (this.state !== 'retired' || this.pending.size > 0) return;
    this.state = 'killed';
    if (this.child.pid !== undefined) this.child.kill('SIGKILL');
  }

  private onReply({ id, progress, error, result, bytes }: Reply): void {
    const pending = this.pending.get(id);
    // The call was overdue, and has been given up.
    if (!pending) return;
    if (progress !== undefined) pending.deadline.renew(progress);
    else if (error) pending.reject(Object.assign(new Error(error.message), { code: error.code }));
    else pending.resolve(bytes ?? result);
  }

  private ended(how: string): void {
    this.state = 'gone';
    for (const pending of this.pending.values()) pending.reject(new Error(`the process that handles its files ${how}`));
  }
}

function withoutSettings(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !/^(SKYLOG_|AWS_|NODE_)/.test(name)));
}
