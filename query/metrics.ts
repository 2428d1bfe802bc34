/** The query role's metrics for Prometheus: how long replies take, and how much memory each kind of work holds. */

import { Gauge, Histogram } from 'prom-client';
import type { Budget } from '../lib/core/memory/budget.ts';
import type { App } from './http/app.ts';
import type { Memory } from './memory.ts';

const seconds = new Histogram({
  name: 'skylog_request_seconds',
  help: 'How long replies took',
  labelNames: ['route', 'status'],
  buckets: [0.005, 0.02, 0.1, 0.3, 1, 3, 10, 60],
});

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

/** Makes the gauges report these budgets, in place of any that they reported before. */
export function measureMemory(memory: Memory): void {
  shares = { ...memory };
}

export function timeRequests(app: App): void {
  app.addHook('onResponse', ({ routeOptions }, { statusCode, elapsedTime }, done) => {
    seconds.observe({ route: routeOptions.url ?? 'none', status: statusCode }, elapsedTime / 1000);
    done();
  });
}
