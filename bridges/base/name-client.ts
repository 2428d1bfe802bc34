/** A bridge's connection for asking the archive what its sensors are called. */

import { connect, type NatsConnection, NoRespondersError, PermissionViolationError } from '@nats-io/transport-node';
import {
  askForNames,
  LONGEST_WAIT_SECONDS,
  type NameAnswer,
  type NameRequest,
  type Origin,
  requestFor,
} from '../../lib/bus/name-requests.ts';
import { connectionOptions } from '../../lib/bus/nats-url.ts';
import { DEFAULT_SUBJECTS, subjectFor } from '../../lib/bus/subjects.ts';
import type { Naming } from '../../lib/core/documents/names.ts';
import type { OutletOptions } from './outlet.ts';

/** The wait for an answer starts short, so that a worker is found soon after it starts, and grows for a slow one. */
const FIRST_WAIT_SECONDS = 2;

/** Asks bus2db for names, one request at a time. It connects to NATS at its first request. */
export class NameClient {
  private connection: NatsConnection | undefined;
  private waitSeconds = FIRST_WAIT_SECONDS;
  private readonly subject: string;

  constructor(
    private readonly origin: Origin,
    private readonly options: OutletOptions,
  ) {
    this.subject = subjectFor(options.attributesSubject ?? DEFAULT_SUBJECTS.attributes, origin.component);
  }

  /**
   * Asks once, for as many of the first `outsideNames` as fit into a request, and returns their namings by outside
   * name. If it gets none, it throws an error that says why.
   */
  async ask(outsideNames: Iterable<string>): Promise<Map<string, Naming>> {
    if (!this.connection || this.connection.isClosed()) {
      this.connection = await connect(connectionOptions(this.options.natsUrl, 'skylog bridge'));
    }
    const request = requestFor(this.origin, outsideNames);
    const answer = await this.send(this.connection, request);
    if (!answer) throw new Error(`no bus2db answered on ${this.subject}; start Skylog, or upgrade it from 0.1`);
    if ('failure' in answer) throw new Error(answer.failure);
    const { namings } = answer;
    return new Map(request.names.map((name, i) => [name, namings[i]]));
  }

  /** Returns undefined if no worker listens, or none answers in time. */
  private async send(connection: NatsConnection, request: NameRequest): Promise<NameAnswer | undefined> {
    try {
      const answer = await askForNames(connection, this.subject, request, this.waitSeconds);
      this.waitSeconds = answer ? FIRST_WAIT_SECONDS : Math.min(this.waitSeconds * 2, LONGEST_WAIT_SECONDS);
      return answer;
    } catch (cause) {
      if (cause instanceof NoRespondersError) return undefined;
      if (cause instanceof PermissionViolationError) {
        throw new Error(`NATS must let this user publish on ${this.subject} and subscribe to _INBOX.>`, { cause });
      }
      throw cause;
    }
  }

  async close(): Promise<void> {
    await this.connection?.close();
  }
}
