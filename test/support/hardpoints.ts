/** The forces on the six hardpoints of Rubin's main mirror, at 50 Hz: real float32 arrays, printed as doubles. */

import { join } from 'node:path';
import { floatText } from './arbitraries.ts';
import { DATA, readText } from './real-data.ts';

export const HARDPOINTS = join(DATA, 'rubin/MTM1M3.hardpointActuatorData.csv.gz');

/** Each row's time in nanoseconds and in seconds, and the canonical text of each force. */
export function hardpointRows() {
  const lines = readText(HARDPOINTS).trimEnd().split(/\r?\n/).slice(1);
  return lines.map((line) => {
    const [nanoseconds, ...cells] = line.split(',');
    const time = Number(`${nanoseconds.slice(0, -9)}.${nanoseconds.slice(-9)}`);
    return { nanoseconds, time, forces: cells.map((cell) => floatText(Number(cell))) };
  });
}

const documentOf = (name, time, value) => `{"name":"${name}","time":${floatText(time)},"value":${value}}`;

export const asArrays = (rows) => rows.map(({ time, forces }) => documentOf('hardpoint_force', time, `[${forces}]`));

export const asSensors = (rows) =>
  rows.flatMap(({ time, forces }) => forces.map((force, i) => documentOf(`hardpoint_force_${i}`, time, force)));
