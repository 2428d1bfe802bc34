/** The program of the file process. It takes calls on standard input, and answers on standard output. */

import { codeOf, messageOf } from '../../../core/errors.ts';
import { FILE_CALLS } from './calls.ts';
import { receive, type Reply, type Request, send } from './messages.ts';

/** Progress is told no more often than this, so that a quick call costs one reply. */
const PROGRESS_MILLISECONDS = 100;

async function answer(request: Request): Promise<Reply> {
  const { id, name } = request;
  let lastTold = performance.now();
  const progress = (bytes = 0): void => {
    if (bytes === 0 && performance.now() - lastTold < PROGRESS_MILLISECONDS) return;
    lastTold = performance.now();
    send(process.stdout, { id, progress: bytes });
  };
  try {
    const result = await FILE_CALLS[name](request, progress);
    return Buffer.isBuffer(result) ? { id, bytes: result } : { id, result };
  } catch (error) {
    return { id, error: { message: messageOf(error), code: codeOf(error) } };
  }
}

async function serve(request: Request): Promise<void> {
  const reply = await answer(request);
  send(process.stdout, reply);
}

/** An ordinary exit would wait for the threads that are blocked. */
function die(): void {
  process.kill(process.pid, 'SIGKILL');
}

receive<Request>(process.stdin, (request) => void serve(request));
// Each of these means that the store's process has gone.
process.stdin.on('close', die);
process.stdin.on('error', die);
process.stdout.on('error', die);
