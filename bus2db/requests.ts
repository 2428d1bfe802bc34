/** What a worker says to publishers: the names of bridges' sensors and, in core mode, acknowledgements. */

import type { Msg, NatsConnection } from '@nats-io/transport-node';
import pLimit from 'p-limit';
import type { Logger } from 'pino';
import {
  answerNameRequest,
  isNameRequest,
  LONGEST_WAIT_SECONDS,
  type NameAnswer,
  readNameRequest,
} from '../lib/bus/name-requests.ts';
import { CORE_MODE_STREAM } from '../lib/bus/subjects.ts';
import { messageOf } from '../lib/core/errors.ts';
import { claimSensors } from '../lib/storage/catalog/outside-names.ts';
import type { Database } from '../lib/storage/postgres/database.ts';
import type { Subjects } from './subjects.ts';

/**
 * The reply to a message that a worker in core mode has committed. It has the form of a stream's acknowledgement, so
 * that a publisher need not know the mode.
 */
export const CORE_MODE_ACK = Buffer.from(JSON.stringify({ stream: CORE_MODE_STREAM, seq: 0 }));

const QUEUE_GROUP = 'skylog-names';
/** Beyond so many waiting requests, bridges are told to ask again. */
const MOST_WAITING = 256;

/**
 * Answers bridges' requests for names, one at a time, for as long as the connection is open. A request that cannot be
 * served is answered with the reason.
 */
export function answerRequests(connection: NatsConnection, db: Database, subjects: Subjects, log: Logger): void {
  const inTurn = pLimit(1);

  const answerTo = async (message: Msg): Promise<NameAnswer> => {
    const { scheme, component, names } = readNameRequest(message);
    if (inTurn.pendingCount >= MOST_WAITING) return { failure: `${MOST_WAITING} requests are waiting for Postgres` };
    // After this, the bridge has stopped waiting.
    const deadline = performance.now() + LONGEST_WAIT_SECONDS * 1000;
    return inTurn(async () => {
      if (performance.now() > deadline) return { failure: 'the request waited too long for Postgres' };
      const outsideNames = names.map((name) => ({ scheme, component, name }));
      return { namings: await claimSensors(db, outsideNames) };
    });
  };
  const respond = async (message: Msg): Promise<void> => {
    try {
      const answer = await answerTo(message).catch((error: unknown) => ({ failure: messageOf(error) }));
      if (!connection.isClosed()) answerNameRequest(message, answer);
    } catch (error) {
      log.error(`A request for names on ${message.subject} could not be answered: ${messageOf(error)}`);
    }
  };

  const { text } = subjects.attributes;
  connection.subscribe(text, {
    queue: QUEUE_GROUP,
    callback: (error, message) => {
      if (error) log.error(`Bridges will get no names until NATS lets bus2db subscribe to ${text}: ${error.message}`);
      else if (isNameRequest(message)) void respond(message);
    },
  });
}
