// What a Publisher needs of the way to Skylog, and that way over HTTP.

import { Http } from './http.ts';

/** Where a batch goes. */
export interface Address {
  kind: 'samples' | 'attributes';
  component: string | undefined;
  sensor: string | undefined;
}

export interface Transport {
  /** The largest message. */
  mostBytes: number;
  /** How many may be unacknowledged at once. It may change with each acknowledgement. */
  readonly window: number;
  /** What a user can do if no acknowledgement comes. */
  wayOut: string;
  /** Resolves at the acknowledgement, with why any documents were refused. */
  send(address: Address, body: Buffer): Promise<string[]>;
  close(): Promise<void>;
}

export interface TransportOptions {
  token?: string;
  bus?: 'jetstream' | 'core';
  samplesSubject?: string;
  attributesSubject?: string;
}

export async function httpTransport(url: string, { token }: TransportOptions): Promise<Transport> {
  const http = new Http(url, token);
  const closed = new AbortController();
  const post = async ({ kind, component }: Omit<Address, 'sensor'>, body: Buffer): Promise<string[]> => {
    const reply = await http.request(kind, { component }, { method: 'POST', body, signal: closed.signal });
    const { rejected } = (await reply.json()) as { rejected: { detail: string }[] };
    return rejected.map(({ detail }) => detail);
  };
  // A wrong address or token shows now, and not at the first flush.
  await post({ kind: 'samples', component: undefined }, Buffer.from('[]'));
  return {
    mostBytes: 8 * 1024 * 1024,
    window: 4,
    wayOut: 'see `skylog status`',
    send: post,
    close: () => Promise.resolve(closed.abort()),
  };
}
