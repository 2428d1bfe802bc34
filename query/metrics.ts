import { Counter, Gauge, Histogram } from 'prom-client';
import type { App } from './context.ts';

const seconds = new Histogram({
  name: 'skylog_request_seconds',
  help: 'How long replies took',
  labelNames: ['route', 'status'],
  buckets: [0.005, 0.02, 0.1, 0.3, 1, 3, 10, 60],
});

export const cacheLookups = new Counter({
  name: 'skylog_cache_lookups_total',
  help: 'Fragments looked for in the cache',
  labelNames: ['result'],
});
export const cacheBytes = new Gauge({ name: 'skylog_cache_bytes', help: 'Bytes in the cache of fragments' });

export function timeRequests(app: App): void {
  app.addHook('onResponse', ({ routeOptions }, { statusCode, elapsedTime }, done) => {
    seconds.observe({ route: routeOptions.url ?? 'none', status: statusCode }, elapsedTime / 1000);
    done();
  });
}
