import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import { messageOf } from '../../lib/core/errors.ts';
import { servicesIn } from '../../ops/supervisor/locate-services.ts';
import { formatResult, type ResultFormat } from '../../tools/sql/results.ts';
import { addFlags, flag, jsonFlag } from '../options.ts';
import { type CommonFlags, defineCommand, printAll, stopSignal } from '../session.ts';

type SqlFlags = CommonFlags & { url?: string; readToken?: string; format: ResultFormat; json?: boolean };
type Run = (sql: string, signal: AbortSignal) => Promise<void>;

const GREETING = `DuckDB, with the table sensors and the function samples(pattern, start, end). Try:
  SELECT name, avg(value) FROM samples('wind', 'now-1d', 'now') GROUP BY name;
A statement ends with a semicolon. Ctrl-C cancels one, and Ctrl-D leaves.`;

export function sqlCommand(program: Command): void {
  const about = {
    usage: 'sql [statement]',
    summary: 'run SQL over all history, or open a prompt',
    details: 'DuckDB runs in this process, with a table `sensors` and a function `samples(pattern, start, end)`.',
    examples: [`skylog sql "SELECT name, max(value) FROM samples('wind', 'now-7d', 'now') GROUP BY name"`],
  };
  defineCommand(program, about, (command) =>
    addFlags(command, 'Options:', [
      flag('--url <url>', 'the query service (default: the one running in the data folder)'),
      flag('--read-token <token>', 'if it asks for one'),
      flag('--format <format>', 'how results are printed').choices(['table', 'csv', 'json']).default('table'),
      jsonFlag(),
    ]),
  ).action(async (statement: string | undefined, flags: SqlFlags) => {
    const { SqlSession } = await import('../../tools/sql/session.ts');
    const session = await SqlSession.open(await urlOf(flags), flags.readToken);
    const run: Run = async (sql, signal) => {
      for await (const result of session.run(sql, signal))
        await printAll(formatResult(result, flags.json ? 'json' : flags.format));
    };
    try {
      if (statement === undefined && process.stdin.isTTY) await prompt(run);
      else await run(statement ?? (await text(process.stdin)), stopSignal());
    } finally {
      await session.close();
    }
  });
}

/** No port is guessed, since another Skylog might answer on it. */
async function urlOf({ url, data }: SqlFlags): Promise<string> {
  const found = url ?? (await servicesIn(data))?.httpUrl;
  if (found === undefined)
    throw new Error(`Skylog is not running in ${data}; start it with \`skylog up\`, or give --data or --url`);
  return found;
}

async function prompt(run: Run): Promise<void> {
  console.log(GREETING);
  const lines = createInterface({ input: process.stdin, output: process.stdout, prompt: 'skylog> ' });
  let [typed, running] = ['', undefined as AbortController | undefined];
  const ask = (): void => {
    lines.setPrompt(typed ? '   ...> ' : 'skylog> ');
    lines.prompt();
  };
  lines.on('SIGINT', () => {
    if (running) return running.abort();
    typed = '';
    lines.write('', { ctrl: true, name: 'u' });
    ask();
  });
  ask();
  for await (const line of lines) {
    if (!typed && /^(\\q|\.?(quit|exit));?$/.test(line.trim())) break;
    typed = `${typed}\n${line}`.trim();
    if (typed.endsWith(';')) {
      running = new AbortController();
      await run(typed, running.signal).catch((error: unknown) => console.error(messageOf(error)));
      [typed, running] = ['', undefined];
    }
    ask();
  }
  lines.close();
}
