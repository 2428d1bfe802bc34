import { badRequest, quote } from '../core/errors.ts';
import { HOUR, parseDuration } from '../core/time/time.ts';
import { parseBytes } from '../core/units.ts';
import { recordInManifest } from './catalog/outbox.ts';
import { type Database, LOCKS, lockUntilCommit, type Sql } from './postgres/database.ts';

interface Form {
  parse(text: string): number | undefined;
  example: string;
}

const duration: Form = { parse: parseDuration, example: 'a duration such as 90s, 15m, 2h or 7d' };
const bytes: Form = { parse: parseBytes, example: 'a size such as 500MB or 2GiB' };
const count: Form = { parse: (text) => (/^\d{1,9}$/.test(text) ? +text : undefined), example: 'a whole number' };
export const LAYOUTS = { single: 0, grouped: 1 };
const layout: Form = { parse: (text) => new Map(Object.entries(LAYOUTS)).get(text), example: 'single or grouped' };
const timeOfDay: Form = {
  parse: (text) =>
    /^([01]\d|2[0-3]):[0-5]\d$/.test(text) ? +text.slice(0, 2) * HOUR + +text.slice(3) * 60 : undefined,
  example: 'a UTC time of day such as 00:30',
};

/** Settings that live in the database, so that all processes share them and they change without a restart. */
export const SETTINGS = {
  'samples-age': { initial: '1h', form: duration, about: 'How long archived samples stay in the buffer' },
  'buffer-bytes': { initial: '4GiB', form: bytes, about: 'Above this size, archived samples leave the buffer early' },
  'seal-age': { initial: '1m', form: duration, about: 'How long a quiet shard waits before it is sealed' },
  'ship-every': { initial: '1h', form: duration, about: 'How long sealed frames wait before they are shipped' },
  'fast-tier-bytes': { initial: '2GiB', form: bytes, about: 'The budget for frames kept inline in Postgres' },
  'repack-at': { initial: '00:30', form: timeOfDay, about: 'When past days are repacked, UTC' },
  layout: {
    initial: 'single',
    form: layout,
    about: 'An object for each sensor-day, or `grouped` to share objects and clocks',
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
/** In seconds, bytes or units. */
export type Settings = Record<SettingName, number>;

export function settingName(name: string): SettingName {
  if (Object.hasOwn(SETTINGS, name)) return name as SettingName;
  throw badRequest(`There is no setting ${quote(name)}; the settings are ${Object.keys(SETTINGS).join(', ')}`);
}

/** Every setting as it was typed. */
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

export function parseSetting(name: SettingName, text: string): number {
  const value = SETTINGS[name].form.parse(text);
  if (value === undefined) throw badRequest(`${name} cannot be ${quote(text)}; give ${SETTINGS[name].form.example}`);
  return value;
}

export async function writeSetting(db: Database, name: SettingName, text: string): Promise<void> {
  parseSetting(name, text);
  await changeSettings(db, 'INSERT INTO settings VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2', [
    name,
    text,
  ]);
}

/** Changes settings or retention rules, and has a manifest tell of them all, so that a restore brings them back. */
export function changeSettings(db: Database, change: string, values: unknown[]): Promise<void> {
  return db.transaction(async (tx) => {
    await lockUntilCommit(tx, LOCKS.settings);
    await tx.query(change, values);
    await recordSettings(tx);
  });
}

type Pair = [string, string];

export async function recordSettings(tx: Sql): Promise<void> {
  const [all] = await tx.query<{ settings: Pair[]; retention: Pair[] }>(`
    SELECT array_to_json(ARRAY(SELECT ARRAY[name, value] FROM settings)) AS settings,
           array_to_json(ARRAY(SELECT ARRAY[pattern, keep] FROM retention)) AS retention`);
  await recordInManifest(tx, { did: 'settings', ...all });
}

export async function replaceSettings(tx: Sql, all: { settings: Pair[]; retention: Pair[] }): Promise<void> {
  for (const table of ['settings', 'retention'] as const) {
    await tx.query(`DELETE FROM ${table}`);
    const columns = [0, 1].map((column) => all[table].map((pair) => pair[column]));
    await tx.query(`INSERT INTO ${table} SELECT * FROM unnest($1::text[], $2::text[])`, columns);
  }
}
