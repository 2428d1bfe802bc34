/**
 * A Publisher's way to Skylog over NATS. Nothing is inferred from the kind of server that it reaches: either each
 * message is acknowledged, or the caller has chosen to do without.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { jetstream } from '@nats-io/jetstream';
import { connect, type NatsConnection, PermissionViolationError } from '@nats-io/transport-node';
import { connectionOptions } from '../../lib/bus/nats-url.ts';
import { CORE_MODE_STREAM, DEFAULT_SUBJECTS, subjectFor } from '../../lib/bus/subjects.ts';
import { messageOf, SkylogError } from '../../lib/core/errors.ts';
import type { Transport, TransportOptions } from './transports.ts';

/** A worker in core mode acknowledges only after its commit, so the same rate needs more messages under way. */
const WINDOWS = { stream: 512, coreMode: 8192 };
/** The largest message of a server that does not state its own. */
const DEFAULT_MAX_PAYLOAD = 1024 * 1024;
/** How far a body stays below the server's largest message. */
const SPARE_BYTES = 1024;

const WAY_OUT =
  'start Skylog or see `skylog status`, and check the subjects and any link between the NATS servers. ' +
  "Only if Skylog's first release runs there in core mode: upgrade it, or choose bus: 'core', which can lose samples unseen";

/** Resolves when a message is delivered, with the name of the stream that has it, if one said so. */
type Send = (subject: string, body: Buffer) => Promise<string | undefined>;

/** Connects to NATS, or throws if it cannot. From then on, the connection is made again whenever it is lost. */
export async function natsTransport(url: string, options: TransportOptions): Promise<Transport> {
  const { token, samplesSubject = DEFAULT_SUBJECTS.samples, attributesSubject = DEFAULT_SUBJECTS.attributes } = options;
  const connection = await connectTo(url, token);
  const send = options.bus === 'core' ? plainSender(connection) : acknowledgedSender(connection);
  const wayOut = options.bus === 'core' ? 'check that NATS is running' : WAY_OUT;
  let lastStream: string | undefined;
  return {
    mostBytes: (connection.info?.max_payload ?? DEFAULT_MAX_PAYLOAD) - SPARE_BYTES,
    get window() {
      return lastStream === CORE_MODE_STREAM ? WINDOWS.coreMode : WINDOWS.stream;
    },
    wayOut,
    async send({ kind, component = 'unknown', sensor }, body) {
      const pattern = kind === 'samples' ? samplesSubject : attributesSubject;
      const subject = subjectFor(pattern, component, sensor);
      try {
        lastStream = await send(subject, body);
        return [];
      } catch (cause) {
        throw explain(cause, wayOut);
      }
    },
    close: () => connection.close(),
  };
}

/** A token in the URL overrides `token`. */
async function connectTo(url: string, token: string | undefined): Promise<NatsConnection> {
  const settings = { ...(token ? { token } : {}), ...connectionOptions(url, 'skylog publisher') };
  try {
    return await connect(settings);
  } catch (cause) {
    const code = /authoriz/i.test(messageOf(cause)) ? 'unauthorized' : 'unavailable';
    throw new SkylogError(code, `NATS at ${String(settings.servers)} is ${code}: ${messageOf(cause)}`, { cause });
  }
}

/** Waits for a stream's acknowledgement, from wherever in the network. A worker in core mode gives the same. */
function acknowledgedSender(connection: NatsConnection): Send {
  const client = jetstream(connection);
  return async (subject, body) => {
    const { stream } = await client.publish(subject, body);
    // The client takes any JSON object for an acknowledgement.
    if (typeof stream !== 'string') throw new Error('something that is neither a stream nor Skylog replied');
    return stream;
  };
}

/** Waits only until the server has taken the message, whether or not anyone listens. */
function plainSender(connection: NatsConnection): Send {
  // By subject. A refusal does not come as a reply, but among the connection's events.
  const latestRefusals = new Map<string, PermissionViolationError>();
  const noteRefusals = async (): Promise<void> => {
    for await (const status of connection.status()) {
      if (status.type === 'error' && status.error instanceof PermissionViolationError) {
        latestRefusals.set(status.error.subject, status.error);
      }
    }
  };
  void noteRefusals();
  return async (subject, body) => {
    const earlier = latestRefusals.get(subject);
    connection.publish(subject, body);
    await connection.flush();
    // The server sends a refusal before it answers the flush, but the client passes it on later.
    await nextTurn();
    const refusal = latestRefusals.get(subject);
    if (refusal && refusal !== earlier) throw refusal;
    return undefined;
  };
}

/** A refusal for lack of permission is `forbidden`, and final. Any other failure is `unavailable`, and is retried. */
function explain(cause: unknown, wayOut: string): SkylogError {
  const violation = [cause, (cause as Error).cause].find((error) => error instanceof PermissionViolationError);
  if (violation?.operation === 'publish') {
    return new SkylogError('forbidden', `NATS does not let this user publish on ${violation.subject}`, { cause });
  }
  if (violation) {
    const message =
      'NATS does not let this user subscribe to _INBOX.>, where acknowledgements come; ' +
      "allow that, or do without them by choosing bus: 'core' (--bus core)";
    return new SkylogError('forbidden', message, { cause });
  }
  const isUnheard = /not enabled|no responders/i.test(messageOf(cause));
  const why = isUnheard ? 'no stream takes its subject, and no worker in core mode does' : messageOf(cause);
  return new SkylogError('unavailable', `NATS did not acknowledge a message: ${why}; ${wayOut}`, { cause });
}
