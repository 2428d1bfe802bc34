/**
 * One TCP connection to a KATCP device. It splits what arrives into messages, pairs replies with their requests, and
 * ends the connection if the device falls silent. It knows nothing of sensors.
 */

import { connect, type Socket } from 'node:net';
import pLimit from 'p-limit';
import { formatBytes } from '../../lib/core/units.ts';
import { formatMessage, type Message, parseMessage } from './messages.ts';

export interface Reply {
  ok: boolean;
  args: string[];
  /** The arguments of each inform that came with it. */
  informs: string[][];
}

export interface LinkHandlers {
  /** Is called once, when the device has said that it speaks version 5. */
  onGreeting(): void;
  /** Is called with each inform that belongs to no request, except those about the connection itself. */
  onInform(message: Message): void;
  onBadLine(line: string): void;
  /** Is awaited after each read. The device is held up meanwhile, and that does not count as its silence. */
  drain(): Promise<unknown>;
}

/** A request that waits for its reply. */
interface PendingRequest {
  informs: string[][];
  resolve(reply: Reply): void;
  reject(error: unknown): void;
}

const LONGEST_LINE = 16 * 1024 * 1024;
/** How many requests may be pending at once, if the device has message ids. */
const PIPELINED = 64;
/** After this id, the next is 1 again. */
const HIGHEST_ID = 2 ** 30;
const CHECKS_A_TIMEOUT = 10;

/** A link begins to connect when it is made, and is not used again once it has ended. */
export class Link {
  private readonly socket: Socket;
  /** By the name and id that the reply will have. */
  private readonly pending = new Map<string, PendingRequest>();
  /** Without message ids, replies can be told apart only if there is one request at a time. */
  private readonly inTurn = pLimit(1);
  /** It is undefined unless the device has said that it has message ids. */
  private lastId: number | undefined;
  private greeted = false;
  /** In milliseconds on the monotonic clock. It is infinite while the bridge itself holds the device up. */
  private quietSince = performance.now();

  constructor(
    address: { host: string; port: number },
    private readonly handlers: LinkHandlers,
  ) {
    // Latin-1 gives a character for each byte, so that text which is not UTF-8 survives.
    this.socket = connect({ ...address, noDelay: true }).setEncoding('latin1');
  }

  /** Reads until the connection ends, and throws why. A device that is silent for `timeout` seconds has gone. */
  async run(timeout: number): Promise<never> {
    const timer = setInterval(() => this.checkSilence(timeout), timeout * (1000 / CHECKS_A_TIMEOUT));
    let unfinishedLine = '';
    try {
      for await (const chunk of this.socket as AsyncIterable<string>) {
        const lines = chunk.split(/[\r\n]/);
        lines[0] = unfinishedLine + lines[0];
        unfinishedLine = lines.pop()!;
        for (const line of lines) {
          if (line.trim() !== '') this.takeLine(line);
        }
        if (unfinishedLine.length > LONGEST_LINE)
          throw new Error(`it sent a line of over ${formatBytes(LONGEST_LINE)}`);
        this.quietSince = Infinity;
        await this.handlers.drain();
        this.quietSince = performance.now();
      }
      throw new Error('it closed the connection');
    } finally {
      clearInterval(timer);
      this.socket.destroy();
      for (const request of this.pending.values()) request.reject(new Error('the connection has ended'));
    }
  }

  /** Ends the connection, so that `run` throws `reason`. */
  end(reason: unknown): void {
    this.socket.destroy(reason instanceof Error ? reason : new Error(String(reason)));
  }

  /** Sends a request in its turn. It resolves with the reply, even a refusal, and rejects if the connection ends. */
  request(name: string, ...args: string[]): Promise<Reply> {
    return this.inTurn(() => this.send(name, args));
  }

  private send(name: string, args: string[]): Promise<Reply> {
    if (this.socket.destroyed) return Promise.reject(new Error('the connection has ended'));
    return new Promise((resolve, reject) => {
      const id = this.nextId();
      this.pending.set(keyOf(name, id), { informs: [], resolve, reject });
      this.socket.write(formatMessage({ type: '?', name, id, args }));
    });
  }

  private nextId(): string | undefined {
    if (this.lastId === undefined) return undefined;
    this.lastId = (this.lastId % HIGHEST_ID) + 1;
    return String(this.lastId);
  }

  /** A device may have nothing to report, so after a third of the timeout it is given a request to answer. */
  private checkSilence(timeout: number): void {
    const quietSeconds = (performance.now() - this.quietSince) / 1000;
    if (quietSeconds > timeout) {
      const awaitsGreeting = !this.greeted && !this.socket.connecting;
      this.end(awaitsGreeting ? 'it sent no KATCP greeting' : `it was silent for ${timeout} s`);
    } else if (quietSeconds > timeout / 3 && this.greeted && this.inTurn.activeCount === 0) {
      this.request('watchdog').catch(() => undefined);
    }
  }

  /** Requests from the device, and replies to no pending request, are ignored. */
  private takeLine(line: string): void {
    const message = parseMessage(line);
    if (!message) this.handlers.onBadLine(line);
    else if (message.type === '!') this.takeReply(message);
    else if (message.type === '#') this.takeInform(message);
  }

  private takeReply({ name, id, args }: Message): void {
    const key = keyOf(name, id);
    const request = this.pending.get(key);
    if (!request) return;
    this.pending.delete(key);
    request.resolve({ ok: args[0] === 'ok', args, informs: request.informs });
  }

  private takeInform(message: Message): void {
    const { name, id, args } = message;
    const request = this.pending.get(keyOf(name, id));
    if (request) {
      request.informs.push(args);
    } else if (name === 'version-connect' && args[0] === 'katcp-protocol') {
      this.takeGreeting(args[1] ?? '');
    } else if (!this.greeted && name === 'build-state') {
      // This is how a device of version 4 greets.
      this.takeGreeting('4');
    } else if (name === 'disconnect') {
      throw new Error(`it disconnected: ${args.join(' ')}`);
    } else {
      this.handlers.onInform(message);
    }
  }

  /** `version` is such as `5.0-MI`, where the flag `I` says that the device has message ids. */
  private takeGreeting(version: string): void {
    if (this.greeted) return;
    if (!version.startsWith('5.')) throw new Error(`it speaks KATCP ${version}, and Skylog only version 5`);
    this.greeted = true;
    const hasIds = /-.*I/.test(version);
    if (hasIds) {
      this.lastId = 0;
      this.inTurn.concurrency = PIPELINED;
    }
    this.handlers.onGreeting();
  }
}

function keyOf(name: string, id: string | undefined): string {
  return `${name} ${id}`;
}
