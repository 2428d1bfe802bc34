/** The flags that several commands share, and the parsers of flags' values. */

import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { SubjectPattern } from '../bus2db/subjects.ts';
import { DEFAULT_SUBJECTS } from '../lib/bus/subjects.ts';
import { parseDuration, parseTimeRange, storable, systemClock, type TimeRange } from '../lib/core/time/time.ts';
import { parseBytes } from '../lib/core/units.ts';
import { DEFAULT_MEMORY_BYTES } from '../query/limits.ts';

/**
 * Makes a flag that can also be given as a variable: `--nats-url` is SKYLOG_NATS_URL. If that variable is empty, or
 * turns a switch off, it is deleted from this process' environment.
 */
export function flag(flags: string, description: string): Option {
  const option = new Option(flags, description);
  const variable = `SKYLOG_${option.name().toUpperCase().replaceAll('-', '_')}`;
  // Commander would take an empty variable for a value, and any value of a switch for "on".
  const off = option.isBoolean() ? /^(|0|false|no|off)$/i : /^$/;
  if (off.test(process.env[variable] ?? '')) delete process.env[variable];
  return option.env(variable);
}

/** Turns a parser that returns undefined for what it cannot read into one that tells the user what is `expected`. */
export function expecting<T>(expected: string, parse: (text: string) => T | undefined): (text: string) => T {
  return (text) => {
    const value = parse(text);
    if (value === undefined) throw new InvalidArgumentError(`Give ${expected}.`);
    return value;
  };
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return expecting(`a whole number from ${least} to ${most}`, (text) => {
    const number = Number(text);
    return /^\d+$/.test(text) && number >= least && number <= most ? number : undefined;
  });
}

/** Parses a size in bytes, and refuses 0. */
export function nonZeroSize(example: string): (text: string) => number {
  return expecting(`a size such as ${example}`, (text) => parseBytes(text) || undefined);
}

/** Parses a duration into seconds, and refuses 0. */
export function nonZeroDuration(example: string): (text: string) => number {
  return expecting(`a duration such as ${example}`, (text) => parseDuration(text) || undefined);
}

/** Collects the values of a flag that may be given several times. */
export const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

/** Refuses a second value for a flag, which would otherwise replace the first in silence. */
export function onlyOnce(text: string, earlier: string | undefined): string {
  if (earlier !== undefined) throw new InvalidArgumentError('The flag may be given only once.');
  return text;
}

export const portNumber = wholeNumber(0, 65_535);

const subject = expecting('a NATS subject such as sensor.archive.>', (text) =>
  SubjectPattern.isValid(text) ? text : undefined,
);

export const jsonFlag = (): Option => flag('--json', 'print the result as JSON');

/** Adds flags that the command's help lists together, under `heading`. */
export function addFlags(command: Command, heading: string, options: Option[]): Command {
  for (const option of options) command.addOption(option.helpGroup(heading));
  return command;
}

export function placeFlags(): Option[] {
  return [
    flag('--data <dir>', 'the data folder of the embedded servers')
      .default(resolve('skylog-data'), './skylog-data')
      .argParser((path) => resolve(path)),
    flag('--postgres-url <url>', 'an external PostgreSQL, as postgres://USER:PASSWORD@HOST/DATABASE'),
    flag('--nats-url <url>', 'an external NATS, as nats://HOST:4222; commas part several'),
    flag('--store-url <url>', 'an external store: a folder, or http(s)://KEY:SECRET@HOST/BUCKET'),
  ];
}

export function logFlags(): Option[] {
  return [
    flag('--log-level <level>', 'the least that is logged')
      .choices(['debug', 'info', 'warn', 'error', 'silent'])
      .default('info'),
    flag('--log-format <format>', 'how logs are written to stderr').choices(['text', 'json']).default('text'),
  ];
}

export const hostFlag = (): Option => flag('--host <address>', 'the address to listen on').default('127.0.0.1');
export const readOnlyFlag = (): Option =>
  flag('--read-only', 'serve a store that `skylog sync` fills, and write nothing to it');
export const metricsFlag = (about: string): Option =>
  flag('--metrics-port <port>', about).argParser(wholeNumber(1, 65_534));

export function accessFlags(): Option[] {
  return [
    flag('--read-token <token>', 'what a client needs to read; better given as a variable'),
    flag('--write-token <token>', 'what a client needs to write; it may read too'),
    flag('--anonymous-reads', 'let anyone read, although there are tokens'),
    flag('--anonymous-writes', 'let anyone write, also from beyond this machine'),
    flag('--allowed-hosts <names>', 'other names that clients know this server by, with commas between'),
    flag('--cors-origin <origins>', 'origins whose pages may use the API, with commas between'),
    readOnlyFlag(),
  ];
}

export interface RangeFlags {
  start?: string;
  end?: string;
}

export function rangeFlags(): Option[] {
  return [
    flag('--start <time>', 'from this time: Unix seconds, RFC 3339, a date or now-2h'),
    flag('--end <time>', 'to just before this time'),
  ];
}

/** The range of `--start` and `--end`, narrowed to the times that can be stored. */
export const rangeOfFlags = (flags: RangeFlags): TimeRange => storable(parseTimeRange(flags, systemClock()));

export function queryFlags(): Option[] {
  return [
    hostFlag(),
    flag('--port <port>', 'the HTTP port; 0 takes any free one').default(8080).argParser(portNumber),
    flag('--cache-bytes <size>', 'the size of the cache of plots and aggregates')
      .default(96 * 2 ** 20, '96MiB')
      .argParser(expecting('a size such as 256MiB', parseBytes)),
    flag('--memory-bytes <size>', 'the memory that requests may hold; past it, they are refused with 429')
      .default(DEFAULT_MEMORY_BYTES, '512MiB')
      .argParser(nonZeroSize('1GiB')),
    flag('--query-timeout <duration>', 'how long a plot, aggregate or search may take')
      .default(60, '60s')
      .argParser(nonZeroDuration('90s')),
    flag('--decode-threads <count>', 'threads that decode frames')
      .default(Math.min(4, availableParallelism()), 'cores, up to 4')
      .argParser(wholeNumber(1, 256)),
  ];
}

export interface BusFlags {
  bus: 'jetstream' | 'core';
  samplesSubject: string;
  attributesSubject: string;
  stream: string;
  streamBytes: number;
  streamReplicas: number;
}

export function subjectFlags(): Option[] {
  return [
    flag('--samples-subject <subject>', 'where samples are published')
      .default(DEFAULT_SUBJECTS.samples)
      .argParser(subject),
    flag('--attributes-subject <subject>', 'where attributes are published')
      .default(DEFAULT_SUBJECTS.attributes)
      .argParser(subject),
  ];
}

export const busFlag = (): Option =>
  flag('--bus <mode>', 'core is faster, but loses what is published while no worker listens')
    .choices(['jetstream', 'core'])
    .default('jetstream');

export function busFlags(): Option[] {
  return [
    busFlag(),
    ...subjectFlags(),
    flag('--stream <name>', 'the JetStream stream').default('SKYLOG'),
    flag('--stream-bytes <size>', "the stream's cap, which sets how long an outage it can bridge")
      .default(4 * 2 ** 30, '4GiB')
      .argParser(nonZeroSize('4GiB')),
    flag('--stream-replicas <count>', 'copies of the stream in a NATS cluster').default(1).argParser(wholeNumber(1, 5)),
  ];
}

/**
 * Returns every flag that has a value, defaults included, as its variable, for the processes that the command starts.
 */
export function asEnvironment(command: Command): NodeJS.ProcessEnv {
  const values = command.opts<Record<string, string | number | boolean | undefined>>();
  const environment: NodeJS.ProcessEnv = {};
  for (const option of command.options) {
    const value = values[option.attributeName()];
    if (value !== undefined) environment[option.envVar!] = String(value);
  }
  return environment;
}
