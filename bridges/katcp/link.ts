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
  /** Once the device has said that it speaks version 5. */
  onGreeting(): void;
  onInform(message: Message): void;
  onBadLine(line: string): void;
  /** Awaited after each read. The device is held up meanwhile. */
  drain(): Promise<unknown>;
}

const LONGEST_LINE = 16 * 1024 * 1024;
const PIPELINED = 64;

/** One connection to a device. */
export class Link {
  private readonly socket: Socket;
  private readonly pending = new Map<string, Reply & { resolve(reply: Reply): void; reject(error: unknown): void }>();
  /** Without message ids, replies can be told apart only if there is one request at a time. */
  private readonly inTurn = pLimit(1);
  private lastId: number | undefined;
  private greeted = false;
  private quietSince = performance.now();

  constructor(
    address: { host: string; port: number },
    private readonly handlers: LinkHandlers,
  ) {
    this.socket = connect({ ...address, noDelay: true }).setEncoding('latin1');
  }

  /** Reads until the connection ends, and throws why. A device that is silent for `patience` seconds has gone. */
  async run(patience: number): Promise<never> {
    const watch = setInterval(() => this.check(patience), patience * 100);
    let rest = '';
    try {
      for await (const chunk of this.socket as AsyncIterable<string>) {
        const lines = chunk.split(/[\r\n]/);
        lines[0] = rest + lines[0];
        rest = lines.pop()!;
        for (const line of lines) if (line.trim() !== '') this.take(line);
        if (rest.length > LONGEST_LINE) throw new Error(`it sent a line of over ${formatBytes(LONGEST_LINE)}`);
        this.quietSince = Infinity;
        await this.handlers.drain();
        this.quietSince = performance.now();
      }
      throw new Error('it closed the connection');
    } finally {
      clearInterval(watch);
      this.socket.destroy();
      for (const request of this.pending.values()) request.reject(new Error('the connection has ended'));
    }
  }

  end(reason: unknown): void {
    this.socket.destroy(reason instanceof Error ? reason : new Error(String(reason)));
  }

  request(name: string, ...args: string[]): Promise<Reply> {
    return this.inTurn(
      () =>
        new Promise<Reply>((resolve, reject) => {
          if (this.socket.destroyed) return reject(new Error('the connection has ended'));
          const id = this.lastId === undefined ? undefined : String((this.lastId = (this.lastId % 2 ** 30) + 1));
          this.pending.set(`${name} ${id}`, { ok: false, args: [], informs: [], resolve, reject });
          this.socket.write(formatMessage({ type: '?', name, id, args }));
        }),
    );
  }

  private check(patience: number): void {
    const quiet = (performance.now() - this.quietSince) / 1000;
    if (quiet > patience)
      this.end(
        this.greeted || this.socket.connecting ? `it was silent for ${patience} s` : 'it sent no KATCP greeting',
      );
    else if (quiet > patience / 3 && this.greeted && this.inTurn.activeCount === 0)
      this.request('watchdog').catch(() => undefined);
  }

  private take(line: string): void {
    const message = parseMessage(line);
    if (!message) return this.handlers.onBadLine(line);
    const { type, name, id, args } = message;
    const request = this.pending.get(`${name} ${id}`);
    if (type === '!' && request) {
      this.pending.delete(`${name} ${id}`);
      request.resolve({ ok: args[0] === 'ok', args, informs: request.informs });
    } else if (type !== '#') return;
    else if (request) request.informs.push(args);
    else if (name === 'version-connect' && args[0] === 'katcp-protocol') this.greet(args[1] ?? '');
    else if (!this.greeted && name === 'build-state') this.greet('4');
    else if (name === 'disconnect') throw new Error(`it disconnected: ${args.join(' ')}`);
    else this.handlers.onInform(message);
  }

  private greet(version: string): void {
    if (this.greeted) return;
    if (!version.startsWith('5.')) throw new Error(`it speaks KATCP ${version}, and Skylog only version 5`);
    this.greeted = true;
    if (/-.*I/.test(version)) [this.lastId, this.inTurn.concurrency] = [0, PIPELINED];
    this.handlers.onGreeting();
  }
}
