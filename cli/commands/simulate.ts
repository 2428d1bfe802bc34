/** `skylog simulate`, which publishes a simulated telescope on the bus. */

import type { Command } from 'commander';
import { parseDuration } from '../../lib/core/time/time.ts';
import { formatCount } from '../../lib/core/units.ts';
import { withoutPassword } from '../../lib/storage/postgres/database.ts';
import { natsUrlOf } from '../../ops/supervisor/locate-services.ts';
import type { PublishOptions } from '../../tools/simulator/publish.ts';
import { type CommonFlags, defineCommand } from '../define-command.ts';
import { createLog } from '../log.ts';
import { addFlags, expecting, flag, jsonFlag, subjectFlags, wholeNumber } from '../options.ts';
import { printResult } from '../output.ts';
import { stopSignal } from '../stop-signal.ts';

const HELP = {
  usage: 'simulate',
  summary: 'publish a simulated array of 64 dishes over NATS',
  details:
    "Its sensors are named like real ones, so keep it off a real observatory's bus. " +
    'It asks for no acknowledgement: `skylog status` tells what was stored.',
  examples: ['skylog simulate --rate 20000 --duration 1m'],
};

export function simulateCommand(program: Command): void {
  defineCommand(program, HELP, (command) =>
    addFlags(command, 'Options:', [
      flag('--rate <count>', "samples a second (default: about 150, by the sensors' own periods)").argParser(
        wholeNumber(1, 10_000_000),
      ),
      flag('--batch <count>', 'the most samples in a message').default(100).argParser(wholeNumber(1, 5000)),
      flag('--duration <time>', 'how long to run (default: until Ctrl-C)').argParser(
        expecting('a duration such as 90s', parseDuration),
      ),
      ...subjectFlags(),
      jsonFlag(),
    ]),
  ).action(runSimulate);
}

async function runSimulate(flags: CommonFlags & PublishOptions, command: Command): Promise<void> {
  const { publishSimulation } = await import('../../tools/simulator/publish.ts');
  const natsUrl = await natsUrlOf(flags);
  createLog('simulate', flags).info(`Publishing to ${withoutPassword(natsUrl)}`);
  const samples = await publishSimulation({ ...flags, natsUrl }, stopSignal());
  printResult(command, { samples }, `Published ${formatCount(samples, 'sample')}.`);
}
