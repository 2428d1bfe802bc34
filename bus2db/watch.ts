import { DiscardPolicy, type JetStreamManager, type StreamInfo } from '@nats-io/jetstream';
import type { Logger } from 'pino';
import { formatCount } from '../core/units.ts';
import { addToCounters } from '../storage/counters.ts';
import { type Database, LOCKS } from '../storage/database.ts';
import { beat, readHeartbeats } from '../storage/health.ts';
import { LOST_MESSAGES, type StreamReport } from '../storage/status.ts';
import { acknowledgedByAll, isPurgeDue, purgesSlowly, purgesUnsafely } from './purge.ts';
import { CONSUMER, isOurs } from './stream.ts';

/** Kept in Postgres, because the server moves a consumer past dropped messages without a word. */
interface Position extends StreamReport {
  /** Tells this stream from an earlier one of the same name. */
  created: string;
  /** Every message up to this one is stored, or already counted as lost. */
  floor: number;
}

/** Reports the stream's backlog, headroom and any loss, and purges what has been stored. One worker does so at a time. */
export async function watchStream(
  db: Database,
  manager: JetStreamManager,
  serverVersion: string,
  name: string,
  log: Logger,
): Promise<void> {
  await db.withLock([LOCKS.bus, 0], false, async () => {
    // The consumer first: whatever the stream drops after this cannot hide behind its floor.
    const consumers = await manager.consumers.list(name).next();
    const ours = consumers.find((consumer) => consumer.name === CONSUMER);
    if (!ours) return;
    const stream = await manager.streams.info(name);
    const first = stream.state.first_seq;
    const earlier = (await readHeartbeats<Position>(db, 'bus')).find((heartbeat) => heartbeat.name === name)?.report;
    const known = knownFloor(stream, earlier);
    const lost = known === undefined ? 0 : Math.max(0, first - 1 - known);
    // After a crash the server may have forgotten acknowledgements, but what was stored stays stored.
    const floor = Math.max(ours.ack_floor.stream_seq, first - 1, known ?? 0);
    const mayPurge = isOurs(stream) && !purgesUnsafely(serverVersion, stream);
    const bytes = mayPurge ? stream.state.bytes : bytesInUse(stream, floor);
    const position: Position = {
      created: stream.created,
      floor,
      backlog: ours.num_pending + ours.num_ack_pending,
      bytes,
      headroom: stream.config.max_bytes > 0 ? stream.config.max_bytes - bytes : null,
    };
    // Before the purge, which would otherwise look like a loss after a crash.
    await db.transaction(async (tx) => {
      await beat(tx, 'bus', name, position);
      if (lost > 0) await addToCounters(tx, new Map([[LOST_MESSAGES, lost]]));
    });
    if (lost > 0) log.error(`The stream ${name} dropped up to ${formatCount(lost, 'message')} before they were stored`);

    const acknowledged = acknowledgedByAll(stream, consumers);
    const isSlow = purgesSlowly(serverVersion, stream);
    if (!mayPurge || !isPurgeDue(stream, acknowledged, isSlow)) return;
    if (isSlow) log.warn(`NATS ${serverVersion} may stall as it purges a stream of many subjects; 2.10 does not`);
    await manager.streams.purge(name, { seq: acknowledged });
  });
}

function knownFloor(stream: StreamInfo, earlier: Position | undefined): number | undefined {
  const sameStream = earlier?.created === stream.created && earlier.floor <= stream.state.last_seq;
  return sameStream ? earlier.floor : undefined;
}

/** A stream that is never purged sits at its cap, and makes room by dropping stored messages. Those do not count. */
function bytesInUse({ config, state }: StreamInfo, floor: number): number {
  if (config.discard !== DiscardPolicy.Old || state.messages === 0) return state.bytes;
  const waiting = Math.min(Math.max(state.last_seq - floor, 0), state.messages);
  return Math.round((state.bytes * waiting) / state.messages);
}
