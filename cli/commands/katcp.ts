/** `skylog katcp`, which runs a bridge from each KATCP device to the bus. */

import { setMaxListeners } from 'node:events';
import type { Command } from 'commander';
import type { BridgeOptions } from '../../bridges/katcp/bridge.ts';
import { type Device, deviceOf, readDevices } from '../../bridges/katcp/devices.ts';
import { badRequest, messageOf } from '../../lib/core/errors.ts';
import { natsUrlOf } from '../../ops/supervisor/locate-services.ts';
import { type CommonFlags, defineCommand } from '../define-command.ts';
import { createLog } from '../log.ts';
import { addFlags, busFlag, flag, nonZeroDuration, repeated, subjectFlags } from '../options.ts';
import { stopSignal } from '../stop-signal.ts';

type KatcpFlags = CommonFlags & BridgeOptions & { component?: string; devices?: string; strategy?: string[] };

const HELP = {
  usage: 'katcp [address]',
  summary: 'publish the sensors of KATCP v5 devices',
  details: 'It runs until Ctrl-C, and reconnects for ever.',
  examples: [
    'skylog katcp m001.example.org:5000 --component m001',
    "skylog katcp 10.8.0.5:7147 --component anc --strategy '^wind=period 1' --strategy 'debug=none'",
    'skylog katcp --devices devices.json',
  ],
};

export function katcpCommand(program: Command): void {
  defineCommand(program, HELP, (command) =>
    addFlags(command, 'Options:', [
      flag('--component <name>', "what the device is called; it comes before its sensors' names"),
      flag('--devices <file>', 'a JSON list of {"address", "component", "strategies"}, instead of one address'),
      flag(
        '--strategy <rule>',
        'REGEX=STRATEGY; may repeat, and the first match holds (default: event-rate 0 600)',
      ).argParser(repeated),
      flag('--device-timeout <duration>', 'the silence after which a device has gone')
        .default(15, '15s')
        .argParser(nonZeroDuration('30s')),
      busFlag(),
      ...subjectFlags(),
    ]),
  ).action(runKatcp);
}

async function runKatcp(address: string | undefined, flags: KatcpFlags): Promise<void> {
  const devices = await devicesOf(address, flags);
  const { runBridge } = await import('../../bridges/katcp/bridge.ts');
  const options = { ...flags, natsUrl: await natsUrlOf(flags) };
  const log = createLog('katcp', flags);
  const signal = stopSignal();
  // Every bridge listens to this one signal, and Node would warn of a leak.
  setMaxListeners(0, signal);
  const failures: string[] = [];
  const bridgeDevice = async (device: Device): Promise<void> => {
    try {
      await runBridge(device, options, log, signal);
    } catch (error) {
      if (!signal.aborted) throw error;
      // The other bridges are stopping too, and must have the time to send what they hold.
      failures.push(`${device.component}: ${messageOf(error)}`);
    }
  };
  await Promise.all(devices.map(bridgeDevice));
  if (failures.length > 0) throw new Error(failures.join('\n'));
}

async function devicesOf(
  address: string | undefined,
  { component, devices, strategy = [] }: KatcpFlags,
): Promise<Device[]> {
  if (devices !== undefined && address === undefined) return readDevices(devices, strategy);
  if (devices === undefined && address !== undefined && component !== undefined) {
    return [deviceOf(address, component, strategy)];
  }
  throw badRequest('Give either HOST:PORT and --component NAME, or --devices FILE');
}
