/** Makes a command's logger. Logs go to stderr, as text or as JSON lines, so that stdout holds only results. */

import { type Logger, pino } from 'pino';

export interface LogOptions {
  logLevel: string;
  logFormat: 'text' | 'json';
}

interface Line {
  time: string;
  level: string;
  name: string;
  msg?: string;
  err?: { stack: string };
}

export function createLog(name: string, { logLevel, logFormat }: LogOptions): Logger {
  const options = {
    name,
    level: logLevel,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  return pino(options, {
    write: (json) => process.stderr.write(logFormat === 'json' ? json : asText(JSON.parse(json) as Line)),
  });
}

function asText({ time, level, name, msg = '', err }: Line): string {
  const wholeSeconds = time.slice(0, 'YYYY-MM-DDTHH:MM:SS'.length);
  // A message may quote a publisher's bytes, which must not drive the terminal.
  const message = msg.replace(/[^\P{Cc}\n]/gu, '?');
  const stack = err ? `${err.stack}\n` : '';
  return `${wholeSeconds}Z ${level.padEnd(5)} ${name}: ${message}\n${stack}`;
}
