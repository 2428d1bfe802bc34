/** The engine's metrics for Prometheus. */

import { Counter, Gauge } from 'prom-client';

export const cacheLookups = new Counter({
  name: 'skylog_cache_lookups_total',
  help: 'Fragments looked for in the cache',
  labelNames: ['result'],
});
export const cacheBytes = new Gauge({ name: 'skylog_cache_bytes', help: 'Bytes in the cache of fragments' });
