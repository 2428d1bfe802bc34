/** What a Publisher needs of its way to Skylog, and that way over HTTP. */

import { Http } from './http.ts';

/** Where a batch goes. */
export interface Address {
  kind: 'samples' | 'attributes';
  component: string | undefined;
  sensor: string | undefined;
}

export interface Transport {
  /** The size of the largest message. */
  mostBytes: number;
  /** How many messages may be unacknowledged at once. It may change with each acknowledgement. */
  readonly window: number;
  /** What a user can do if no acknowledgement comes. */
  wayOut: string;
  /** Sends one message, once. It resolves at the acknowledgement, with a reason for each document that was refused. */
  send(address: Address, body: Buffer): Promise<string[]>;
  close(): Promise<void>;
}

export interface TransportOptions {
  token?: string;
  bus?: 'jetstream' | 'core';
  samplesSubject?: string;
  attributesSubject?: string;
}

const HTTP_BODY_BYTES = 8 * 1024 * 1024;
const HTTP_WINDOW = 4;

/** Posts an empty list first, so that a wrong address or token fails here, and not at the first flush. */
export async function httpTransport(url: string, { token }: TransportOptions): Promise<Transport> {
  const http = new Http(url, token);
  const closed = new AbortController();
  const post = async ({ kind, component }: Omit<Address, 'sensor'>, body: Buffer): Promise<string[]> => {
    const reply = await http.request(kind, { component }, { method: 'POST', body, signal: closed.signal });
    const { rejected } = (await reply.json()) as { rejected: { detail: string }[] };
    return rejected.map(({ detail }) => detail);
  };
  await post({ kind: 'samples', component: undefined }, Buffer.from('[]'));
  return {
    mostBytes: HTTP_BODY_BYTES,
    window: HTTP_WINDOW,
    wayOut: 'see `skylog status`',
    send: post,
    close() {
      closed.abort();
      return Promise.resolve();
    },
  };
}
