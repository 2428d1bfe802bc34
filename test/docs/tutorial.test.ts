/** Follows docs/tutorial.md as a reader would, with the commands that stand on the page. */

import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { freePort } from '../../ops/supervisor/ports.ts';
import { tempFolder } from '../support/archive.ts';
import {
  environmentWith,
  EXAMPLE,
  expectOnlyExamples,
  expectShown,
  hasPrograms,
  readPage,
  runExample,
  SHOWN_HTTP,
  startExample,
} from './pages.ts';

const SHOWN_NATS = '127.0.0.1:4222';

/** What a reader does: run a block of commands, press Ctrl-C, or open an address in a browser. */
const STEP = new RegExp(`${EXAMPLE.source}|(?<stop>\\*\\*Ctrl-C\\*\\*)|^<(?<address>http:[^>]+)>$`, 'gm');

test.runIf(hasPrograms('curl', 'python3'))(
  'the tutorial works to its end, with the replies that it shows',
  { tags: 'slow' },
  async () => {
    const port = await freePort('127.0.0.1');
    const natsPort = await freePort('127.0.0.1');
    const page = readPage('tutorial')
      .replaceAll(SHOWN_HTTP, `127.0.0.1:${port}`)
      .replaceAll(SHOWN_NATS, `127.0.0.1:${natsPort}`);
    expectOnlyExamples(page);
    const env = environmentWith({ SKYLOG_PORT: String(port), SKYLOG_NATS_PORT: String(natsPort) });
    const options = { cwd: tempFolder(), env };

    let skylog;
    for (const { groups: step } of page.matchAll(STEP)) {
      if (step.stop) {
        expect(await skylog.stop()).toBe(0);
      } else if (step.address) {
        const reply = await fetch(step.address);
        expect(await reply.text()).toContain('<title>');
      } else if (step.command.startsWith('npx skylog up ')) {
        skylog = await startExample(step, options);
        expectShown(skylog.stdout, step);
      } else {
        await runExample(step, options);
      }
    }
    expect(skylog, 'the Skylog that the tutorial started').toBeDefined();
    expect(readdirSync(options.cwd), 'what the tutorial leaves behind').toEqual([]);
  },
);
