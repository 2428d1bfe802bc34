/** Runs the commands on the manual's pages, and compares the replies that they show with the real ones. */

import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, vi } from 'vitest';
import { ROOT } from '../support/checkout.ts';
import { MAIN } from '../support/processes.ts';

/** The address that the pages give. No test may use it, since a developer's own Skylog may be there. */
export const SHOWN_HTTP = '127.0.0.1:8080';

export const readPage = (name) => readFileSync(join(ROOT, `docs/${name}.md`), 'utf8');

/** A block of commands, and the reply if a block follows it at once. */
export const EXAMPLE = /^```sh\n(?<command>[^]*?)^```\n(?:\n```(?<language>json|text)\n(?<reply>[^]*?)^```$)?/gm;

/** The environment for a page's commands: these Skylog settings and none of the caller's, and no proxy. */
export function environmentWith(settings) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(SKYLOG|npm)_|_proxy$/i.test(name));
  return { ...Object.fromEntries(inherited), ...settings, NODE: process.execPath, MAIN };
}

/** Fails if the page has a block that is neither a command nor its reply, and so would go unchecked. */
export function expectOnlyExamples(page) {
  expect(page.replace(EXAMPLE, '')).not.toContain('```');
}

/** Whether these programs are installed. If one is not, it says so; SKYLOG_TEST_ALL makes the test run, and fail. */
export function hasPrograms(...names) {
  const missing = names.filter((name) => spawnSync(name, ['--version']).status !== 0);
  if (missing.length === 0 || process.env.SKYLOG_TEST_ALL) return true;
  console.log(`Skipping the manual's examples: there is no ${missing.join(' or ')} on the PATH.`);
  return false;
}

const escape = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** `‹…›` stands for any text that is left out. Anything else between ‹ and › stands for one value. */
function patternOf(shown) {
  const pieces = shown.split(/(‹[^›]*›)/).map((piece) => {
    if (piece === '‹…›') return '[^]*?';
    return piece.startsWith('‹') ? '[^,"\\n]+' : escape(piece);
  });
  return new RegExp(`^${pieces.join('')}$`);
}

/** Fails unless `printed` is the example's reply, apart from its marked parts, and the line breaks of JSON. */
export function expectShown(printed, { command, language, reply = '' }) {
  const real = printed.replaceAll('\r\n', '\n').trim();
  const shown = language === 'json' ? reply.replace(/\n */g, '') : reply.trim();
  if (patternOf(shown).test(real)) return;
  // They differ, and this shows where.
  expect(real, command).toBe(shown);
}

/** Outside a checkout, `npx skylog` would fetch a package of that name, so the built command stands in for it. */
function bashArguments(command) {
  const local = command.replace(/^npx skylog /gm, '"$NODE" "$MAIN" ');
  expect(local, 'a command that a test may run').not.toMatch(/:(8080|4222)\b|\bnpx\b/);
  return ['-ec', local];
}

/** Runs an example to its end. It must succeed, and print its reply. */
export async function runExample(example, options) {
  const attempt = async () => {
    const { stdout } = await promisify(execFile)('bash', bashArguments(example.command), options);
    expectShown(stdout, example);
  };
  // On a busy machine, the probe can be late for a moment.
  const showsProbe = /skylog status|reports\/status|skylog_probe/.test(example.command);
  await (showsProbe ? vi.waitFor(attempt, { timeout: 30_000, interval: 1000 }) : attempt());
}

/** Starts an example of one command that runs until Ctrl-C. It resolves once that has printed something. */
export async function startExample({ command }, options) {
  const [flags, script] = bashArguments(command);
  const child = spawn('bash', [flags, `exec ${script}`], options);
  const ended = once(child, 'close');
  const stop = async () => {
    child.kill('SIGINT');
    const [code] = await ended;
    return code;
  };
  onTestFinished(stop);
  const running = { stdout: '', stderr: '', stop };
  child.stdout.on('data', (text) => (running.stdout += text));
  child.stderr.on('data', (text) => (running.stderr += text));
  await Promise.race([once(child.stdout, 'data'), ended]);
  expect(running.stdout, running.stderr).not.toBe('');
  return running;
}
