/** `skylog sql`, which runs the SQL of its argument or of standard input, or opens a prompt. */

import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import { messageOf } from '../../lib/core/errors.ts';
import { servicesIn } from '../../ops/supervisor/locate-services.ts';
import { formatResult, type ResultFormat } from '../../tools/sql/results.ts';
import { type CommonFlags, defineCommand } from '../define-command.ts';
import { addFlags, flag, jsonFlag } from '../options.ts';
import { printAll } from '../output.ts';
import { stopSignal } from '../stop-signal.ts';

type SqlFlags = CommonFlags & { url?: string; readToken?: string; format: ResultFormat; json?: boolean };
/** Runs statements, and prints their results. */
type Run = (sql: string, signal: AbortSignal) => Promise<void>;

const GREETING = `DuckDB, with the table sensors and the function samples(pattern, start, end). Try:
  SELECT name, avg(value) FROM samples('wind', 'now-1d', 'now') GROUP BY name;
For arrays and objects, fields(pattern) lists what samples(…, field := 'value.*') takes.
wide_table(pattern, start, end, step := '1m') has a column for each sensor or field.
A statement ends with a semicolon. Ctrl-C cancels one, and Ctrl-D leaves.`;

const QUIT = /^(\\q|\.?(quit|exit));?$/;

const HELP = {
  usage: 'sql [statement]',
  summary: 'run SQL over all history, or open a prompt',
  details:
    'DuckDB runs in this process, with a table `sensors` and three functions. ' +
    '`samples(pattern, start, end)` has a row for each sample, or with `field :=` for each sample and field. ' +
    '`wide_table(pattern, start, end)` has a typed column for each sensor or field, and takes ' +
    '`field`, `step`, `origin`, `fn`, `fill`, `max_age` and `include_bad`. ' +
    '`fields(pattern)` lists the fields that sensors have had.',
  examples: [
    `skylog sql "SELECT name, max(value) FROM samples('wind', 'now-7d', 'now') GROUP BY name"`,
    `skylog sql "FROM fields('mount')"`,
    `skylog sql "SELECT field, avg(value) FROM samples('mount', 'now-1h', field := 'value.force.*') GROUP BY field"`,
    `skylog sql "FROM wide_table('wind|mode', 'now-1d', 'now', step := '10m', fill := 'previous')"`,
  ],
};

export function sqlCommand(program: Command): void {
  defineCommand(program, HELP, (command) =>
    addFlags(command, 'Options:', [
      flag('--url <url>', 'the query service (default: the one running in the data folder)'),
      flag('--read-token <token>', 'if it asks for one'),
      flag('--format <format>', 'how results are printed').choices(['table', 'csv', 'json']).default('table'),
      jsonFlag(),
    ]),
  ).action(runSql);
}

async function runSql(statement: string | undefined, flags: SqlFlags): Promise<void> {
  const { SqlSession } = await import('../../tools/sql/session.ts');
  const session = await SqlSession.open(await urlOf(flags), flags.readToken);
  const format = flags.json ? 'json' : flags.format;
  const run: Run = async (sql, signal) => {
    for await (const result of session.run(sql, signal)) await printAll(formatResult(result, format));
  };
  try {
    if (statement === undefined && process.stdin.isTTY) {
      await prompt(run);
    } else {
      const sql = statement ?? (await text(process.stdin));
      await run(sql, stopSignal());
    }
  } finally {
    await session.close();
  }
}

/** Finds the query service. No port is guessed, since another Skylog might answer on it. */
async function urlOf({ url, data }: SqlFlags): Promise<string> {
  const found = url ?? (await servicesIn(data))?.httpUrl;
  if (found === undefined) {
    throw new Error(`Skylog is not running in ${data}; start it with \`skylog up\`, or give --data or --url`);
  }
  return found;
}

async function prompt(run: Run): Promise<void> {
  console.log(GREETING);
  const lines = createInterface({ input: process.stdin, output: process.stdout, prompt: 'skylog> ' });
  /** The lines so far of a statement that has no semicolon yet. */
  let typed = '';
  let running: AbortController | undefined;
  const ask = (): void => {
    lines.setPrompt(typed ? '   ...> ' : 'skylog> ');
    lines.prompt();
  };
  lines.on('SIGINT', () => {
    if (running) {
      running.abort();
      return;
    }
    // With nothing running, Ctrl-C drops what has been typed. Ctrl-U clears the current line.
    typed = '';
    lines.write('', { ctrl: true, name: 'u' });
    ask();
  });
  ask();
  for await (const line of lines) {
    if (!typed && QUIT.test(line.trim())) break;
    typed = `${typed}\n${line}`.trim();
    if (typed.endsWith(';')) {
      running = new AbortController();
      await run(typed, running.signal).catch((error: unknown) => console.error(messageOf(error)));
      typed = '';
      running = undefined;
    }
    ask();
  }
  lines.close();
}
