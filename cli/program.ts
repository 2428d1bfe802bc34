/**
 * Assembles the `skylog` command from its subcommands. Every start loads all of their files, so a subcommand imports
 * whatever is slow to load, such as a role, only when it runs.
 */

import { Command } from 'commander';
import { VERSION } from '../lib/core/package.ts';
import { archiveCommands } from './commands/archive.ts';
import { configCommands } from './commands/config.ts';
import { deleteCommand } from './commands/delete.ts';
import { exportCommand } from './commands/export.ts';
import { importCommand } from './commands/import.ts';
import { inspectCommand } from './commands/inspect.ts';
import { katcpCommand } from './commands/katcp.ts';
import { restoreCommand, verifyCommand } from './commands/recover.ts';
import { retentionCommand } from './commands/retention.ts';
import { roleCommands } from './commands/roles.ts';
import { simulateCommand } from './commands/simulate.ts';
import { sqlCommand } from './commands/sql.ts';
import { statusCommand } from './commands/status.ts';
import { syncCommand } from './commands/sync.ts';
import { upCommand } from './commands/up.ts';

/** The help lists the commands in this order. */
const COMMANDS = [
  upCommand,
  statusCommand,
  importCommand,
  exportCommand,
  deleteCommand,
  sqlCommand,
  katcpCommand,
  simulateCommand,
  archiveCommands,
  configCommands,
  retentionCommand,
  syncCommand,
  verifyCommand,
  restoreCommand,
  inspectCommand,
  roleCommands,
];

/**
 * The program never ends the process itself. After a wrong flag, `--help` or `--version`, it throws a `CommanderError`.
 */
export function buildProgram(): Command {
  const program = new Command('skylog')
    .description("An observatory's sensor archive. Start with `skylog up`.")
    .version(VERSION)
    .exitOverride()
    .showHelpAfterError('(add --help to see the usage)')
    .addHelpText('after', '\nEvery flag is also a variable: --nats-url is SKYLOG_NATS_URL.');
  for (const addCommands of COMMANDS) addCommands(program);
  return program;
}
