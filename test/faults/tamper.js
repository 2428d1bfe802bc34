// Loaded into every Skylog process of the fault suite. It gets between the process and its real store and clock,
// as the file SKYLOG_TEST_TAMPER says at the moment.
import { appendFileSync, readFileSync } from 'node:fs';
import process from 'node:process';
import { setInterval } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread } from 'node:worker_threads';
import { SkylogError } from '../../dist/lib/core/errors.js';
import { FolderStore } from '../../dist/lib/storage/stores/folder.js';

const path = process.env.SKYLOG_TEST_TAMPER;
let orders = {};
const look = () => (orders = JSON.parse(readFileSync(path, 'utf8')));
look();
if (isMainThread) setInterval(look, 50).unref();

const now = Date.now;
Date.now = () => now() + (orders.clock ?? 0) * 1000;

let calls = 0;
for (const name of ['put', 'get', 'delete']) {
  const real = FolderStore.prototype[name];
  FolderStore.prototype[name] = async function (...args) {
    const { store, every = 1 } = orders;
    if (!store || ++calls % every > 0) return real.apply(this, args);
    appendFileSync(`${path}.hits`, '.');
    if (store === 'slow') return sleep(700).then(() => real.apply(this, args));
    if (store === 'hung') {
      while (orders.store === 'hung') await sleep(100);
      return real.apply(this, args);
    }
    if (store === 'after') await real.apply(this, args);
    throw new SkylogError('unavailable', `The store ${this.label} is unavailable: a fault was injected`);
  };
}
