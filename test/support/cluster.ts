import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { findNatsServer } from '../../ops/supervisor/nats-binary.ts';
import { freePort } from '../../ops/supervisor/ports.ts';
import { range } from './archive.ts';

/** A process that is started again whenever it dies, as an init system would, unless it is being held down. */
export function supervised(start) {
  const kept = { held: false, stopped: false, ends: [] };
  const running = (async () => {
    for (; !kept.stopped; await sleep(200)) {
      if (kept.held) continue;
      kept.child = start();
      kept.ends.push((await once(kept.child, 'close')).find((part) => part !== null));
    }
  })();
  kept.kill = () => kept.child.kill('SIGKILL');
  onTestFinished(() => ((kept.stopped = true), kept.kill(), running));
  return kept;
}

/** Three real NATS nodes with JetStream, each supervised. */
export async function natsCluster(folder) {
  const [program, ports] = [await findNatsServer(), []];
  while (ports.length < 6) ports.push(await freePort('127.0.0.1'));
  const routes = ports.slice(3).map((port) => `nats://127.0.0.1:${port}`);
  const nodes = range(3).map((i) => {
    const cluster = ['--name', `n${i}`, '--cluster_name', 'site', '--cluster', routes[i], '--routes', routes.join()];
    return supervised(() =>
      spawn(program, ['-a', '127.0.0.1', '-p', ports[i], '-js', '-sd', join(folder, `n${i}`), ...cluster], {
        stdio: 'ignore',
      }),
    );
  });
  return {
    nodes,
    url: ports
      .slice(0, 3)
      .map((port) => `nats://127.0.0.1:${port}`)
      .join(),
  };
}
