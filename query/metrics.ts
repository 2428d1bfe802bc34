import { Counter, Gauge, Histogram } from 'prom-client';
import type { Budget } from '../lib/core/memory/budget.ts';
import type { App } from './context.ts';
import type { Memory } from './memory.ts';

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

let shares: Record<string, Budget> = {};

function gaugeOfShares(name: string, help: string, read: (share: Budget) => number): void {
  new Gauge({
    name,
    help,
    labelNames: ['share'],
    collect() {
      for (const [share, budget] of Object.entries(shares)) this.set({ share }, read(budget));
    },
  });
}

gaugeOfShares('skylog_memory_budget_bytes', 'The memory that each kind of work may hold', ({ limit }) => limit);
gaugeOfShares('skylog_memory_held_bytes', 'The memory that each kind of work holds', ({ used }) => used);

export function measureMemory(memory: Memory): void {
  shares = { ...memory };
}

export function timeRequests(app: App): void {
  app.addHook('onResponse', ({ routeOptions }, { statusCode, elapsedTime }, done) => {
    seconds.observe({ route: routeOptions.url ?? 'none', status: statusCode }, elapsedTime / 1000);
    done();
  });
}
