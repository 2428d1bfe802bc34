/**
 * The settings of `skylog config`. They live in the database, so that all processes share them and they change without
 * a restart. Each change is also recorded in a manifest, so that a restore brings them back.
 */

import { badRequest, quote } from '../core/errors.ts';
import { HOUR, parseDuration } from '../core/time/time.ts';
import { parseBytes } from '../core/units.ts';
import { recordInManifest } from './catalog/outbox.ts';
import { type Database, LOCKS, lockUntilCommit, type Sql } from './postgres/database.ts';

/** A way in which a setting's value is written. */
interface Form {
  /** Gives undefined for a text that is not of this form. */
  parse(text: string): number | undefined;
  example: string;
}

export const LAYOUTS = { single: 0, grouped: 1 };

const duration: Form = { parse: parseDuration, example: 'a duration such as 90s, 15m, 2h or 7d' };
const bytes: Form = { parse: parseBytes, example: 'a size such as 500MB or 2GiB' };
const count: Form = { parse: parseCount, example: 'a whole number' };
const layout: Form = { parse: parseLayout, example: 'single or grouped' };
const timeOfDay: Form = { parse: parseTimeOfDay, example: 'a UTC time of day such as 00:30' };

function parseCount(text: string): number | undefined {
  return /^\d{1,9}$/.test(text) ? Number(text) : undefined;
}

function parseLayout(text: string): number | undefined {
  return Object.hasOwn(LAYOUTS, text) ? LAYOUTS[text as keyof typeof LAYOUTS] : undefined;
}

/** Gives the seconds since midnight. */
function parseTimeOfDay(text: string): number | undefined {
  const match = /^([01]\d|2[0-3]):([0-5]\d)$/.exec(text);
  if (!match) return undefined;
  const [, hours, minutes] = match;
  return Number(hours) * HOUR + Number(minutes) * 60;
}

export const SETTINGS = {
  'samples-age': { initial: '1h', form: duration, about: 'How long sealed samples stay in the buffer' },
  'buffer-bytes': { initial: '4GiB', form: bytes, about: 'Above this size, sealed samples leave the buffer early' },
  'seal-age': { initial: '1m', form: duration, about: 'How long a quiet shard waits before it is sealed' },
  'ship-every': { initial: '1h', form: duration, about: 'How long sealed frames wait before they are shipped' },
  'fast-tier-bytes': { initial: '2GiB', form: bytes, about: 'The budget for frames kept inline in Postgres' },
  'outline-bytes': { initial: '4GiB', form: bytes, about: 'The budget in Postgres for the outlines of repacked days' },
  'repack-at': { initial: '00:30', form: timeOfDay, about: 'When past days are repacked, UTC' },
  layout: {
    initial: 'grouped',
    form: layout,
    about: 'Sensors share objects and times, or with `single` each has its own',
  },
  grace: { initial: '1h', form: duration, about: 'How long a superseded object is kept' },
  'least-free-bytes': {
    initial: '5GiB',
    form: bytes,
    about: 'A disk with less free space than this, and than a tenth of its size, is a problem',
  },
  'max-sensors': { initial: '2000000', form: count, about: 'Documents of sensors beyond this number are rejected' },
} as const;

export type SettingName = keyof typeof SETTINGS;
/** Every setting's value: in seconds, in bytes, as a count, or as one of `LAYOUTS`. */
export type Settings = Record<SettingName, number>;

/** Checks a name that a user gave, and throws `bad_request` if there is no such setting. */
export function settingName(name: string): SettingName {
  if (Object.hasOwn(SETTINGS, name)) return name as SettingName;
  throw badRequest(`There is no setting ${quote(name)}; the settings are ${Object.keys(SETTINGS).join(', ')}`);
}

/** Reads every setting as it was typed. One that was never set has its initial value. */
export async function readSettingTexts(sql: Sql): Promise<Record<SettingName, string>> {
  const rows = await sql.query<{ name: string; value: string }>('SELECT name, value FROM settings');
  const stored = new Map(rows.map(({ name, value }) => [name, value]));
  const texts = Object.entries(SETTINGS).map(([name, { initial }]) => [name, stored.get(name) ?? initial]);
  return Object.fromEntries(texts) as Record<SettingName, string>;
}

export async function readSettings(sql: Sql): Promise<Settings> {
  const texts = Object.entries(await readSettingTexts(sql));
  return Object.fromEntries(texts.map(([name, text]) => [name, parseSetting(settingName(name), text)])) as Settings;
}

/** Throws `bad_request`, with an example, if the text is not of the setting's form. */
export function parseSetting(name: SettingName, text: string): number {
  const value = SETTINGS[name].form.parse(text);
  if (value === undefined) throw badRequest(`${name} cannot be ${quote(text)}; give ${SETTINGS[name].form.example}`);
  return value;
}

/** Stores a setting as it was typed. If the text is not valid, it throws `bad_request` and stores nothing. */
export async function writeSetting(db: Database, name: SettingName, text: string): Promise<void> {
  parseSetting(name, text);
  const upsert = 'INSERT INTO settings VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2';
  await changeSettings(db, upsert, [name, text]);
}

/**
 * Runs a statement that changes settings or retention rules. The same transaction queues a manifest entry with all of
 * them, so that a restore brings them back.
 */
export function changeSettings(db: Database, change: string, values: unknown[]): Promise<void> {
  return db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.settings);
    await tx.query(change, values);
    await recordSettings(tx);
  });
}

/** The two tables as a manifest holds them. */
interface AllSettings {
  settings: [name: string, value: string][];
  retention: [pattern: string, keep: string][];
}

/** Queues a manifest entry with all the settings and retention rules. */
export async function recordSettings(tx: Sql): Promise<void> {
  const [all] = await tx.query<AllSettings>(`
    SELECT array_to_json(ARRAY(SELECT ARRAY[name, value] FROM settings)) AS settings,
           array_to_json(ARRAY(SELECT ARRAY[pattern, keep] FROM retention)) AS retention`);
  await recordInManifest(tx, { did: 'settings', ...all });
}

/** An archive that release 1 began keeps the layout that it had by default, unless it has been given one. */
export async function keepFirstLayout(sql: Sql): Promise<void> {
  await sql.query(`INSERT INTO settings VALUES ('layout', 'single') ON CONFLICT (name) DO NOTHING`);
}

/** Replaces all the settings and retention rules with a manifest's. It queues no entry of its own. */
export async function replaceSettings(tx: Sql, all: AllSettings): Promise<void> {
  for (const table of ['settings', 'retention'] as const) {
    const keys = all[table].map(([key]) => key);
    const values = all[table].map(([, value]) => value);
    await tx.query(`DELETE FROM ${table}`);
    await tx.query(`INSERT INTO ${table} SELECT * FROM unnest($1::text[], $2::text[])`, [keys, values]);
  }
}
