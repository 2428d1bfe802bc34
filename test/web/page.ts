/** Opens the web UI in a real browser, and works it as a user would. */

import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.ts';

let browser;

/** Gives a suite the browser in which `open` opens its pages. */
export function useBrowser() {
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser.close());
}

/** Fails the test if the page logs an error that is not `expected`, or asks anything of another server. */
export async function open(url, { expected = /$^/, ...options } = {}) {
  const page = await browser.newPage({
    viewport: { width: 1400, height: 900 },
    timezoneId: 'Asia/Kolkata',
    ...options,
  });
  const faults = [];
  page.on('console', (message) => ['error', 'warning'].includes(message.type()) && faults.push(message.text()));
  page.on('pageerror', (error) => faults.push(error.stack));
  page.on('request', (request) => request.url().includes(new URL(url).host) || faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults.filter((fault) => !expected.test(fault) && !fault.includes('willReadFrequently'))).toEqual([]);
  });
  page.setDefaultTimeout(45_000);
  await page.goto(url);
  return page;
}

export const texts = (page, selector) =>
  expect.poll(async () =>
    (await page.locator(selector).allInnerTexts()).map((text) => text.replace(/\s+/g, ' ').trim()),
  );
export const asked = (page) => new URL(page.url()).searchParams;

/** A place in the first plot, by shares of its width and height. */
export async function placeIn(page, across, down = 0.5) {
  const { x, y, width, height } = await page.locator('.u-over').first().boundingBox();
  return [x + width * across, y + height * down];
}

/** Drags across the first plot, between two shares of its width. */
export async function drag(page, from, to) {
  await page.mouse.move(...(await placeIn(page, from)));
  await page.mouse.down();
  await page.mouse.move(...(await placeIn(page, to)), { steps: 3 });
  await page.mouse.up();
}

/** Clicks something, and returns the bytes of the file that it downloads. */
export async function download(page, locator) {
  const [file] = await Promise.all([page.waitForEvent('download'), locator.click()]);
  return readFileSync(await file.path());
}
