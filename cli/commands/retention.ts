/**
 * `skylog retention`, which lists and changes the rules for how long sensors are kept, and says what they will delete.
 */

import type { Command } from 'commander';
import { expire, type Expired, previewExpiry } from '../../archiver/expire.ts';
import { ON_COMMAND } from '../../archiver/pass.ts';
import { badRequest, quote } from '../../lib/core/errors.ts';
import { dayOf, systemClock } from '../../lib/core/time/time.ts';
import { formatBytes, formatCount } from '../../lib/core/units.ts';
import {
  noteRetentionDay,
  readRules,
  type Rule,
  secondsKeptBy,
  writeRule,
} from '../../lib/storage/catalog/retention.ts';
import { type Archive, checkWritable } from '../../lib/storage/identity.ts';
import { defineCommand } from '../define-command.ts';
import { flag, jsonFlag } from '../options.ts';
import { printResult } from '../output.ts';
import { withSession } from '../session.ts';

interface RetentionFlags {
  dryRun?: boolean;
}

/** The command's arguments. Only `set` and `remove` have a pattern, and only `set` has a `keep`. */
interface Request {
  action: string;
  pattern: string;
  keep: string;
}

/** How many arguments follow each action. */
const ARGUMENT_COUNTS = new Map([
  ['list', 0],
  ['set', 2],
  ['remove', 1],
  ['apply', 0],
]);

const HELP = {
  usage: 'retention [action] [pattern] [keep]',
  summary: 'show or set how long sensors are kept, which is by default for ever',
  details:
    'The actions are list, set, remove and apply. A pattern is a regular expression, found anywhere in a name; ' +
    'of several that match, the longest time holds. The archiver applies the rules at each UTC midnight.',
  examples: [
    "skylog retention set '_debug_' 90d --dry-run",
    "skylog retention remove '_debug_'",
    'skylog retention apply',
  ],
};

export function retentionCommand(program: Command): void {
  const retention = defineCommand(program, HELP, (command) =>
    command.addOption(flag('--dry-run', 'change nothing, and say what would be deleted')).addOption(jsonFlag()),
  );
  retention.action(() => runRetention(retention.opts<RetentionFlags>(), retention));
}

function runRetention({ dryRun }: RetentionFlags, command: Command): Promise<void> {
  const request = parseRequest(command.args);
  const { action } = request;
  return withSession(command, { changes: action !== 'list' && !dryRun }, async ({ archive }) => {
    const now = systemClock();
    const rules = rulesAfter(request, await readRules(archive.db));
    if (dryRun) {
      const overdue = await previewExpiry(archive.db, rules, now);
      const lines = [...describeRules(rules), ...describeExpired('That would delete', overdue), 'Nothing was changed.'];
      printResult(command, { rules, overdue }, lines.join('\n'));
    } else if (action === 'list') {
      printResult(command, { rules }, describeRules(rules).join('\n'));
    } else if (action === 'apply') {
      const deleted = await expire(archive, ON_COMMAND, now);
      printResult(command, { rules, deleted }, describeExpired('Deleted', deleted).join('\n'));
    } else {
      await changeRule(archive, request, now);
      const overdue = await previewExpiry(archive.db, rules, now);
      const lines = [...describeRules(rules), ...describeExpired('The next UTC midnight will delete', overdue)];
      printResult(command, { rules, overdue }, lines.join('\n'));
    }
  });
}

function parseRequest([action = 'list', ...words]: string[]): Request {
  if (ARGUMENT_COUNTS.get(action) !== words.length) {
    throw badRequest('Give one of: list; set PATTERN KEEP; remove PATTERN; apply');
  }
  const [pattern, keep] = words;
  if (pattern === '') throw badRequest("The pattern is empty; '.' matches every sensor");
  // This throws for a pattern or a duration that cannot be read.
  if (action === 'set') secondsKeptBy([{ pattern, keep }]);
  return { action, pattern, keep };
}

/** The rules as the request would leave them. It throws if the rule to be removed is not among them. */
function rulesAfter({ action, pattern, keep }: Request, before: Rule[]): Rule[] {
  const others = before.filter((rule) => rule.pattern !== pattern);
  if (action === 'remove' && others.length === before.length) {
    throw badRequest(`There is no rule for ${quote(pattern)}; \`skylog retention\` lists them`);
  }
  return action === 'set' ? [...others, { pattern, keep }] : others;
}

/** Sets the request's rule, or removes it if the request has no `keep`. */
async function changeRule({ db }: Archive, { pattern, keep }: Request, now: number): Promise<void> {
  await checkWritable(db);
  // Today is marked as done first, so that the archiver applies the new rule no sooner than midnight.
  await noteRetentionDay(db, dayOf(now));
  await writeRule(db, pattern, keep);
}

function describeExpired(verb: string, { sensors, samples, bytes, examples }: Expired): string[] {
  if (sensors === 0) return ['Nothing is past its retention.'];
  const more = sensors > examples.length ? [`  and ${formatCount(sensors - examples.length)} more`] : [];
  return [
    `${verb} ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}, ${formatBytes(bytes)}:`,
    ...examples.map(({ name, before }) => `  ${name} before ${before}`),
    ...more,
  ];
}

function describeRules(rules: Rule[]): string[] {
  return [
    ...rules.map(({ pattern, keep }) => `${keep.padEnd(9)}${pattern}`),
    rules.length ? 'All other sensors are kept for ever.' : 'Every sensor is kept for ever.',
  ];
}
