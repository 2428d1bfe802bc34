/** Sends the requests of docs/routes.md, in order, to a Skylog that starts empty. */

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { emptyDatabase, tempFolder } from '../support/archive.ts';
import { ROOT } from '../support/checkout.ts';
import { startUp } from '../support/processes.ts';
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

const examplesOn = (page) => [...page.matchAll(EXAMPLE)].map(({ groups }) => groups);
const urlsIn = (command) => (command.match(/http:[^\s']+/g) ?? []).map((text) => new URL(text));
const isGraphite = (url) => url.pathname.startsWith('/graphite/');

/** The requests that an example stands for, as `METHOD PATH`. One of Graphite's is sent both ways. */
function requestsOf({ command }) {
  const method = / (-d|--data-binary) /.test(command) ? 'POST' : 'GET';
  return urlsIn(command).flatMap((url) => {
    const methods = isGraphite(url) ? ['GET', 'POST'] : [method];
    return methods.map((one) => `${one} ${url.pathname}`);
  });
}

test('every route has an example with a reply', () => {
  const surface = readFileSync(join(ROOT, 'test/frozen/surface.txt'), 'utf8');
  const routes = surface.match(/(?<=^route )\w+ \S+$/gm);
  const requests = examplesOn(readPage('routes'))
    .filter(({ reply }) => reply)
    .flatMap(requestsOf);
  const hasExample = (route) => {
    const pattern = new RegExp(`^${route.replace(/:\w+\??/g, '[^/]+')}$`);
    return requests.some((request) => pattern.test(request));
  };
  expect(routes.length).toBeGreaterThan(0);
  expect(routes.filter((route) => !hasExample(route))).toEqual([]);
});

async function expectSameAsForm(example) {
  for (const url of urlsIn(example.command).filter(isGraphite)) {
    const reply = await fetch(url.origin + url.pathname, { method: 'POST', body: url.searchParams });
    expectShown(await reply.text(), example);
  }
}

test.runIf(hasPrograms('curl'))("each route's example gives the reply that is shown", { tags: 'slow' }, async () => {
  const data = join(tempFolder(), 'data');
  const skylog = await startUp(data, ['--postgres-url', await emptyDatabase()]);
  onTestFinished(skylog.stop);
  const page = readPage('routes').replaceAll(SHOWN_HTTP, new URL(skylog.addresses.http).host);
  expectOnlyExamples(page);
  const options = { env: environmentWith({ SKYLOG_DATA: data }) };

  const examples = examplesOn(page);
  while (examples.length > 0) {
    const example = examples.shift();
    if (example.command.startsWith('curl -N ')) {
      // A live client shows what the next example writes.
      const client = await startExample(example, options);
      await runExample(examples.shift(), options);
      await vi.waitFor(() => expectShown(client.stdout, example), { timeout: 30_000 });
      await client.stop();
    } else {
      await runExample(example, options);
      await expectSameAsForm(example);
    }
  }
});
