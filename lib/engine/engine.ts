/** The parts of the engine that one process has, and that all of its reads share. */

import type { Clock } from '../core/time/time.ts';
import type { Archive } from '../storage/identity.ts';
import type { InventoryReader } from '../storage/read/inventories.ts';
import type { CommitFeed } from './commits/feed.ts';
import type { LatestCache } from './commits/latest.ts';
import type { Reducer } from './reduce/reduce.ts';
import type { SensorIndex } from './sensors/sensor-index.ts';

export interface Engine {
  /** Its connections are those of users' reads. What must not queue behind them uses `archive.db.reserved`. */
  archive: Archive;
  sensors: SensorIndex;
  reducer: Reducer;
  inventories: InventoryReader;
  commits: CommitFeed;
  latest: LatestCache;
  clock: Clock;
}
