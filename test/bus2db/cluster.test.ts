import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { expect, test } from 'vitest';
import { watchStream } from '../../bus2db/jetstream/watch.ts';
import { readStatus } from '../../lib/storage/monitoring/status.ts';
import { openArchive, quiet, range, series, tempFolder } from '../support/archive.ts';
import { natsCluster } from '../support/cluster.ts';
import { natsClient, startWorker } from '../support/servers.ts';

/** Until the cluster has its leaders. */
const untilItWorks = (attempt) => expect.poll(() => attempt().then(() => true)).toBe(true);

test.each([1, 3])(
  'a backlog outlives kill -9 of the whole cluster just after a purge, with %i replicas',
  { tags: 'slow' },
  async (replicas) => {
    const [archive, cluster] = await Promise.all([openArchive(), natsCluster(tempFolder())]);
    await (await startWorker(archive, cluster.url, { replicas })).stop();
    const client = await natsClient(cluster.url.split(','));
    const [stream, manager] = [jetstream(client), await jetstreamManager(client, { checkAPI: false })];
    const publish = async (from, to) => {
      for (const one of series('a', to).slice(from))
        await untilItWorks(() =>
          stream.publish('sensor.archive.anc.a', JSON.stringify(one), { msgID: `${one.value}` }),
        );
    };
    await publish(0, 20);

    // As a worker would that stored ten, and died.
    const consumer = await stream.consumers.get('SKYLOG', 'bus2db');
    for await (const message of await consumer.fetch({ max_messages: 10 })) await message.ackAck();
    await expect.poll(async () => (await consumer.info()).ack_floor.stream_seq).toBe(10);
    await watchStream(archive.db, manager, client.info.version, 'SKYLOG', quiet);
    // On NATS 2.9 so few messages are not purged, and a replicated stream never is.
    const isPurged = !client.info.version.startsWith('2.9.');
    const { first_seq } = (await manager.streams.info('SKYLOG')).state;
    // Only with later entries in its log does a node replay the purge as it starts.
    await publish(20, 30);

    cluster.nodes.forEach((node) => node.kill());
    await expect.poll(() => cluster.nodes.map(({ ends }) => ends)).toEqual(range(3).map(() => ['SIGKILL']));
    await startWorker(archive, cluster.url, { replicas });
    await expect
      .poll(async () => (await archive.values('a')).filter((value) => value >= 10))
      .toEqual(range(30).slice(10));
    expect((await readStatus(archive.db)).ingest.lostMessages).toBe(0);
    expect(first_seq).toBe(isPurged ? 10 : 1);
  },
);
