import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { httpClient } from './http.ts';

export const MAIN = join(import.meta.dirname, '../../dist/cli/main.js');

/** Starts the built command, with none of the caller's SKYLOG and npm variables. */
export function startSkylog(args, { env = {}, main = MAIN, node = process.execPath, ...options } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(SKYLOG|npm)_/.test(name));
  const child = spawn(node, [main, ...args], { env: { ...Object.fromEntries(inherited), ...env }, ...options });
  const run = { child, stdout: '', stderr: '', code: undefined };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (run[name] += text));
  return Object.assign(run, { ended: once(child, 'close').then(([code]) => Object.assign(run, { code })) });
}

export const skylog = (args, options?) => startSkylog(args, options).ended;

/** Runs a command that should succeed, and returns its result. */
export async function skylogJson(args, options?) {
  const { code, stdout, stderr } = await skylog([...args, '--json'], options);
  if (code !== 0) throw new Error(`skylog ${args.join(' ')} ended with ${code}: ${stderr}`);
  return JSON.parse(stdout);
}

/** `skylog up` on free ports, once it is ready. The caller must stop it. */
export async function startUp(data, args = [], options?) {
  const run = startSkylog(['up', '--data', data, '--port', '0', '--nats-port', '0', '--json', ...args], options);
  await Promise.race([once(run.child.stdout, 'data'), run.ended]);
  if (!run.stdout) throw new Error(`skylog up ended with ${run.code}: ${run.stderr}`);
  const addresses = JSON.parse(run.stdout);
  return Object.assign(run, {
    addresses,
    api: httpClient(addresses.http),
    command: (...words) => skylogJson([...words, '--data', data], options),
    stop: () => (run.child.kill('SIGINT'), run.ended),
  });
}

/** The live children of a process, each with its command line and its peak memory in bytes. Linux only. */
export function childrenOf(parent) {
  return readdirSync('/proc').flatMap((pid) => {
    const found = describeProcess(pid);
    return found?.parent === parent ? [found] : [];
  });
}

export function describeProcess(pid) {
  try {
    const status = readFileSync(`/proc/${Number(pid)}/status`, 'utf8');
    const field = (name) => Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(status)[1]);
    const command = readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ').trim();
    return { pid: Number(pid), parent: field('PPid'), command, peak: field('VmHWM') * 1024 };
  } catch {
    return undefined;
  }
}
