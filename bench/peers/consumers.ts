import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { from as copyFrom } from 'pg-copy-streams';
import { pino } from 'pino';
import { Puller } from '../../bus2db/jetstream/puller.ts';
import { ensureStream } from '../../bus2db/jetstream/stream.ts';
import { SubjectPattern } from '../../bus2db/subjects.ts';
import { Database } from '../../lib/storage/postgres/database.ts';
import { embeddedNats } from '../../ops/supervisor/nats.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { publishLoad } from '../load.ts';
import { withFolder } from '../stack.ts';

/** The same server, stream, consumer and way of pulling as Skylog's, with something else behind them. */
function withConsumer(take, work) {
  return withFolder(async (folder) => {
    const { service, url } = await embeddedNats(
      folder,
      { host: '127.0.0.1', port: await freePort('127.0.0.1') },
      pino(),
    );
    await service.start();
    const connection = await connect({ servers: url });
    const stop = new AbortController();
    try {
      const subjects = { samples: new SubjectPattern('sensor.archive.>'), attributes: new SubjectPattern('none') };
      await ensureStream(
        await jetstreamManager(connection),
        { name: 'PEER', bytes: 4 * 2 ** 30, replicas: 1 },
        subjects,
      );
      const puller = new Puller(connection, 'PEER', take);
      void (async () => {
        while (!stop.signal.aborted) await puller.pull(stop.signal);
      })();
      return await work(url);
    } finally {
      stop.abort();
      await connection.close();
      await service.stop();
    }
  });
}

export function ackOnly(options) {
  let taken = 0;
  return withConsumer(
    (message) => ((taken += options.batch), message.respond()),
    (url) => publishLoad(url, { ...options, committed: () => taken }),
  );
}

const SCHEMA = `
  CREATE EXTENSION timescaledb;
  CREATE TABLE samples_buffer (name text NOT NULL, time timestamptz NOT NULL, sample jsonb, archived boolean DEFAULT false);
  SELECT create_hypertable('samples_buffer', 'time', chunk_time_interval => interval '1 minute');
  CREATE INDEX ON samples_buffer (name, time)`;

/**
 * Katstore's buffer: a JSONB row a sample by COPY, flagged once archived. To its advantage, its archiver flags all
 * sensors in one statement, and neither packs nor stores what it reads.
 */
export async function papersDesign(postgresUrl, options) {
  const db = new Database(postgresUrl);
  await db.query(SCHEMA);
  const waiting = [];
  let [committed, archived, running] = [0, 0, true];
  const write = async () => {
    const messages = waiting.splice(0, 200);
    const documents = messages.flatMap((message) => message.string().split('\n'));
    const rows = documents.map((document) => {
      const { name, time } = JSON.parse(document);
      return `${name}\t${new Date(time * 1000).toISOString()}\t${document}\n`;
    });
    await db.transaction((tx) =>
      pipeline(
        Readable.from([rows.join('')]),
        tx.client.query(copyFrom('COPY samples_buffer (name, time, sample) FROM STDIN')),
      ),
    );
    for (const message of messages) message.respond();
    committed += rows.length;
  };
  let done = new Date(0);
  const archive = async () => {
    const [{ count, latest }] = await db.query(
      `WITH flagged AS (UPDATE samples_buffer SET archived = true WHERE time >= $1 AND NOT archived RETURNING time, sample)
       SELECT count(*), date_trunc('second', max(time)) AS latest, sum(pg_column_size(sample)) FROM flagged`,
      [done],
    );
    [archived, done] = [archived + count, latest ?? done];
  };
  const loop = async (isDue, work) => {
    while (running) await (isDue() ? work() : sleep(20));
  };
  const loops = [loop(() => waiting.length > 0, write), loop(() => committed > archived, archive)];
  const finish = async (sent) => {
    while (archived < sent) await sleep(20);
  };
  try {
    return await withConsumer(
      (message) => waiting.push(message),
      (url) => publishLoad(url, { ...options, committed: () => committed, finish }),
    );
  } finally {
    running = false;
    await Promise.all(loops);
    await db.close();
  }
}
