import { jetstream } from '@nats-io/jetstream';
import { connect, PermissionViolationError } from '@nats-io/transport-node';
import { messageOf, SkylogError } from '../../core/errors.ts';
import { connectionOptions } from '../nats-url.ts';
import { DEFAULT_SUBJECTS, subjectFor } from '../subjects.ts';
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
  /** How many may be unacknowledged at once. */
  window: number;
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
  return { mostBytes: 8 * 1024 * 1024, window: 4, send: post, close: () => Promise.resolve(closed.abort()) };
}

export async function natsTransport(url: string, options: TransportOptions): Promise<Transport> {
  const { token, samplesSubject = DEFAULT_SUBJECTS.samples, attributesSubject = DEFAULT_SUBJECTS.attributes } = options;
  const settings = { ...(token && { token }), ...connectionOptions(url, 'skylog publisher') };
  const connection = await connect(settings).catch((cause: unknown) => {
    const code = /authoriz/i.test(messageOf(cause)) ? 'unauthorized' : 'unavailable';
    throw new SkylogError(code, `NATS at ${String(settings.servers)} is ${code}: ${messageOf(cause)}`, { cause });
  });
  const stream = options.bus !== 'core' && connection.info?.jetstream ? jetstream(connection) : undefined;
  return {
    mostBytes: (connection.info?.max_payload ?? 1024 * 1024) - 1024,
    window: 512,
    async send({ kind, component = 'unknown', sensor }, body) {
      const subject = subjectFor(kind === 'samples' ? samplesSubject : attributesSubject, component, sensor);
      try {
        if (stream) await stream.publish(subject, body);
        else connection.publish(subject, body);
        if (!stream) await connection.flush();
        return [];
      } catch (cause) {
        if ((cause as Error).cause instanceof PermissionViolationError)
          throw new SkylogError('forbidden', `NATS does not let this user publish on ${subject}`, { cause });
        const why = /not enabled|no responders/i.test(messageOf(cause))
          ? 'no stream takes its subject; start Skylog or, if it runs with --bus core, choose that bus here too'
          : messageOf(cause);
        throw new SkylogError('unavailable', `NATS did not acknowledge a message: ${why}`, { cause });
      }
    },
    close: () => connection.close(),
  };
}
