/** Gives every subcommand the same form of help, and the flags that all of them take. */

import type { Command } from 'commander';
import { badRequest } from '../lib/core/errors.ts';
import type { Places } from '../ops/supervisor/locate-services.ts';
import type { LogOptions } from './log.ts';
import { addFlags, logFlags, placeFlags } from './options.ts';

export type CommonFlags = Places & LogOptions;

export interface CommandHelp {
  /** The name and the arguments, in commander's notation. */
  usage: string;
  /** One phrase in lower case, for the list of commands. */
  summary: string;
  details?: string;
  examples: string[];
}

/**
 * Adds a subcommand to the program, and returns it so that the caller can give it an action. Its help lists the flags
 * of `addOwnFlags` first, then the common ones, and then the examples. The URLs are checked before the action runs.
 */
export function defineCommand(
  program: Command,
  { usage, summary, details, examples }: CommandHelp,
  addOwnFlags: (command: Command) => unknown = () => undefined,
): Command {
  const command = program.command(usage).summary(summary);
  const sentence = `${summary[0].toUpperCase()}${summary.slice(1)}.`;
  command.description(details ? `${sentence} ${details}` : sentence);
  addOwnFlags(command);
  addFlags(command, 'Where things are:', placeFlags());
  addFlags(command, 'Logging:', logFlags());
  command.hook('preAction', () => checkUrls(command.opts()));
  const heading = examples.length > 1 ? 'Examples' : 'Example';
  const indented = examples.map((line) => `  ${line}`);
  return command.addHelpText('after', `\n${heading}:\n${indented.join('\n')}`);
}

/** The URLs are not left to a parser of commander's, because its message would repeat the password. */
function checkUrls({ postgresUrl, natsUrl }: Places): void {
  if (postgresUrl !== undefined && !/^postgres(ql)?:\/\//.test(postgresUrl)) {
    throw badRequest('--postgres-url must look like postgres://USER:PASSWORD@HOST:5432/DATABASE');
  }
  if (natsUrl !== undefined && !natsUrl.split(',').every(isNatsUrl)) {
    throw badRequest('--nats-url must look like nats://HOST:4222');
  }
}

function isNatsUrl(url: string): boolean {
  if (!url.includes('://')) return URL.canParse(`nats://${url}`);
  return /^(nats|tls):/.test(url) && URL.canParse(url);
}
