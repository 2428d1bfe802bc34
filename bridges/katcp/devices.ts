import { readFile } from 'node:fs/promises';
import { isComponent } from '../../lib/bus/subjects.ts';
import { matcherFor } from '../../lib/core/documents/pattern.ts';
import { badRequest, messageOf, quote } from '../../lib/core/errors.ts';

export interface Device {
  host: string;
  port: number;
  component: string;
  /** The words of the strategy for a sensor's KATCP name. */
  strategyFor(name: string): string[];
}

/** On every change, and at least every ten minutes, which is how far MeerKAT's clients look back for a value. */
const DEFAULT_STRATEGY = ['event-rate', '0', '600'];
const PARAMETERS = { none: 0, auto: 0, event: 0, period: 1, differential: 1, 'event-rate': 2, 'differential-rate': 3 };

/** From `REGEX=STRATEGY`, or a strategy alone for all sensors. */
function parseRule(rule: string): { matches: (name: string) => boolean; words: string[] } {
  const cut = rule.lastIndexOf('=');
  const words = rule
    .slice(cut + 1)
    .trim()
    .split(/[\s,]+/);
  const wanted = (PARAMETERS as Record<string, number>)[words[0]];
  if (wanted !== words.length - 1 || !words.slice(1).every((word) => Number(word) >= 0)) {
    const all = 'none, auto, event, period S, differential D, event-rate MIN MAX or differential-rate D MIN MAX';
    throw badRequest(`${quote(words.join(' '))} is not a strategy; give ${all}`);
  }
  return { matches: matcherFor(rule.slice(0, Math.max(0, cut))), words };
}

/** The first rule that matches a sensor holds. */
export function deviceOf(address: string, component: string, rules: string[]): Device {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:/\s]+)):(\d+)$/.exec(address) ?? [];
  if (!(+port > 0 && +port < 65_536)) throw badRequest(`${quote(address)} is not an address; give HOST:PORT`);
  if (!isComponent(component))
    throw badRequest(`${quote(component)} cannot be a component; it must have no space, dot, * or >`);
  const parsed = rules.map(parseRule);
  const strategyFor = (name: string): string[] =>
    parsed.find(({ matches }) => matches(name))?.words ?? DEFAULT_STRATEGY;
  return { host: bracketed ?? plain, port: +port, component, strategyFor };
}

const EXAMPLE = '[{"address": "HOST:PORT", "component": "NAME", "strategies": ["REGEX=period 1"]}]';

/** Each device's own rules come before the `common` ones. */
export async function readDevices(path: string, common: string[]): Promise<Device[]> {
  try {
    const listed: unknown = JSON.parse((await readFile(path, 'utf8')).trim());
    if (!Array.isArray(listed) || listed.length === 0) throw new Error(`it must be a list, as in ${EXAMPLE}`);
    const devices = (listed as (Record<string, unknown> | null)[]).map((entry, i) => {
      const { address, component, strategies = [], ...others } = entry ?? {};
      const areRules = Array.isArray(strategies) && strategies.every((rule) => typeof rule === 'string');
      if (typeof address !== 'string' || typeof component !== 'string' || !areRules || Object.keys(others).length > 0)
        throw new Error(`device ${i + 1} must be as in ${EXAMPLE}`);
      return deviceOf(address, component, [...strategies, ...common]);
    });
    const twin = devices.find((one, i) => devices.findIndex(({ component }) => component === one.component) < i);
    if (twin) throw new Error(`two devices are both the component ${twin.component}`);
    return devices;
  } catch (error) {
    throw badRequest(
      `${path}: ${messageOf(error)}${error instanceof SyntaxError ? `; it must be as in ${EXAMPLE}` : ''}`,
    );
  }
}
