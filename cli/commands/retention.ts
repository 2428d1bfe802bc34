import type { Command } from 'commander';
import { expire, type Expired, previewExpiry } from '../../archiver/expire.ts';
import { ON_COMMAND } from '../../archiver/pass.ts';
import { badRequest, quote } from '../../lib/core/errors.ts';
import { dayOf, systemClock } from '../../lib/core/time/time.ts';
import { formatBytes, formatCount } from '../../lib/core/units.ts';
import { keeping, noteRetentionDay, readRules, type Rule, writeRule } from '../../lib/storage/catalog/retention.ts';
import { checkWritable } from '../../lib/storage/identity.ts';
import { flag, jsonFlag } from '../options.ts';
import { defineCommand, printResult, withSession } from '../session.ts';

const WORDS = new Map([
  ['list', 0],
  ['set', 2],
  ['remove', 1],
  ['apply', 0],
]);

function describe(verb: string, { sensors, samples, bytes, examples }: Expired): string[] {
  if (sensors === 0) return ['Nothing is past its retention.'];
  const more = sensors > examples.length ? [`  and ${formatCount(sensors - examples.length)} more`] : [];
  return [
    `${verb} ${formatCount(samples, 'sample')} of ${formatCount(sensors, 'sensor')}, ${formatBytes(bytes)}:`,
    ...examples.map(({ name, before }) => `  ${name} before ${before}`),
    ...more,
  ];
}

const listOf = (rules: Rule[]): string[] => [
  ...rules.map(({ pattern, keep }) => `${keep.padEnd(9)}${pattern}`),
  rules.length ? 'All other sensors are kept for ever.' : 'Every sensor is kept for ever.',
];

export function retentionCommand(program: Command): void {
  const about = {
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
  defineCommand(program, about, (command) =>
    command.addOption(flag('--dry-run', 'change nothing, and say what would be deleted')).addOption(jsonFlag()),
  ).action((_, __, ___, { dryRun }: { dryRun?: boolean }, command: Command) => {
    const [action = 'list', ...words] = command.args;
    if (WORDS.get(action) !== words.length)
      throw badRequest('Give one of: list; set PATTERN KEEP; remove PATTERN; apply');
    const [pattern, keep] = words;
    if (pattern === '') throw badRequest("The pattern is empty; '.' matches every sensor");
    if (action === 'set') keeping([{ pattern, keep }]);
    return withSession(command, { changes: action !== 'list' && !dryRun }, async ({ archive }) => {
      const [{ db }, now] = [archive, systemClock()];
      const before = await readRules(db);
      const rules = [
        ...before.filter((rule) => rule.pattern !== pattern),
        ...(action === 'set' ? [{ pattern, keep }] : []),
      ];
      if (action === 'remove' && rules.length === before.length)
        throw badRequest(`There is no rule for ${quote(pattern)}; \`skylog retention\` lists them`);
      if (action === 'apply' && !dryRun) {
        const deleted = await expire(archive, ON_COMMAND, now);
        return printResult(command, { rules, deleted }, describe('Deleted', deleted).join('\n'));
      }
      if (words.length > 0 && !dryRun) {
        await checkWritable(db);
        await noteRetentionDay(db, dayOf(now));
        await writeRule(db, pattern, keep);
      }
      if (action === 'list' && !dryRun) return printResult(command, { rules }, listOf(rules).join('\n'));
      const overdue = await previewExpiry(db, rules, now);
      const lines = [
        ...listOf(rules),
        ...describe(dryRun ? 'That would delete' : 'The next UTC midnight will delete', overdue),
      ];
      printResult(command, { rules, overdue }, [...lines, ...(dryRun ? ['Nothing was changed.'] : [])].join('\n'));
    });
  });
}
