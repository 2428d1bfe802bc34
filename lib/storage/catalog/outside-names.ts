/**
 * Gives each outside name a sensor of its own, for good.
 *
 * Outside names that differ only in punctuation have the same plain name. The first to ask gets it, and the others get
 * it with `_2`, `_3` and so on. A sensor's owner is recorded in its component and its attributes, such as `katcp_name`,
 * and nowhere else. So manifests, restores and exports carry it, and it holds for sensors that any release has
 * described.
 */

import { stringField } from '../../core/documents/attributes.ts';
import {
  faultOfName,
  type Naming,
  NAMING_SCHEMES,
  type NamingScheme,
  normaliseName,
  type OutsideName,
  plainName,
} from '../../core/documents/names.ts';
import { SkylogError } from '../../core/errors.ts';
import { parseMembers } from '../../core/json/cursor.ts';
import { systemClock } from '../../core/time/time.ts';
import { readHistories, writeAttributes } from '../attributes/history.ts';
import { IDENTITY_JOB, isMismatchMessage, readArchiveRow } from '../identity.ts';
import { readFaults, readHeartbeats } from '../monitoring/heartbeats.ts';
import {
  type Database,
  joinTransaction,
  LOCKS,
  lockUntilCommit,
  type Sql,
  type Transaction,
} from '../postgres/database.ts';
import { type Incoming, tooManySensors } from '../write/incoming.ts';
import { findSensorRecords, findSensors, type SensorRecord, type SensorRow } from './sensors.ts';

/** The outside name that a sensor belongs to. If the sensor's component does not tell whose that is, any matches. */
type Owner = Omit<OutsideName, 'component'> & { component: string | undefined };

/** Suffixes are looked for so many at a time. */
const SUFFIXES_AT_ONCE = 4;

/**
 * Returns the sensor of each outside name, in the same order. A name that has none yet is given one, which is committed
 * before this returns. It is safe to repeat and to race, from any process. It throws `unavailable` while the database
 * may lack names that the store knows.
 */
export async function claimSensors(db: Database, outsideNames: OutsideName[]): Promise<Naming[]> {
  const distinct = [...new Map(outsideNames.map((outside) => [keyOf(outside), outside])).values()];
  const namings = await db.transaction(async (tx) => {
    // A crash after this commit leaves sensors that wait for their owners to ask again.
    await lockUntilCommit(tx, LOCKS.sensors);
    await checkComplete(tx);
    return claimUnderLock(tx, distinct);
  });
  return outsideNames.map((outside) => namings.get(keyOf(outside))!);
}

function keyOf({ scheme, component, name }: OutsideName): string {
  return JSON.stringify([scheme, component, name]);
}

/**
 * Throws `unavailable` if the store may know of owners that the database does not, whose sensors could be given away.
 */
async function checkComplete(sql: Sql): Promise<void> {
  const { restoring, hasStore } = await readArchiveRow(sql);
  const faults = await readFaults(sql);
  const needsRestore = faults.some(({ job, message }) => job === IDENTITY_JOB && isMismatchMessage(message));
  // An archiver joins a new database to its store at once, unless the store is away or has a past.
  const awaitsStore = !hasStore && (await readHeartbeats(sql, 'archiver')).length > 0;
  if (!restoring && !needsRestore && !awaitsStore) return;
  const message = 'the database may lack names that the store knows; see `skylog status`, and finish any restore';
  throw new SkylogError('unavailable', message);
}

async function claimUnderLock(tx: Transaction, outsideNames: OutsideName[]): Promise<Map<string, Naming>> {
  const owners = await readOwners(tx, outsideNames);
  const namings = new Map<string, Naming>();
  const newcomers: OutsideName[] = [];
  for (const outside of outsideNames) {
    const sensor = sensorOf(outside, owners);
    if (sensor === undefined) newcomers.push(outside);
    else namings.set(keyOf(outside), { sensor });
  }
  if (newcomers.length === 0) return namings;

  const chosen = await chooseSensors(tx, newcomers, owners);
  await writeAttributes(joinTransaction(tx), [...chosen].map(claimMessage));
  const written = await findSensors(tx, [...chosen.keys()]);
  for (const [sensor, outside] of chosen) {
    namings.set(keyOf(outside), written.has(sensor) ? { sensor } : { refusal: whyRefused(sensor) });
  }
  return namings;
}

/** A sensor is not created if its name is not valid, or else if it would pass `max-sensors`. */
function whyRefused(sensor: string): string {
  return faultOfName(sensor) ?? tooManySensors(sensor).message;
}

/** The attributes document that records a sensor's owner, and so creates the sensor if it is new. */
function claimMessage([sensor, { scheme, component, name }]: [string, OutsideName]): Incoming {
  const bytes = Buffer.from(JSON.stringify({ name: sensor, [scheme]: name }));
  return { bytes, source: 'a request for a name', component, time: systemClock() };
}

/** By plain name, its sensors that have an owner, in order of suffix. */
type Owners = Map<string, { sensor: string; owner: Owner }[]>;

/**
 * Finds the sensor that an outside name owns. It may own two, if a bridge once forgot its names. The one with the lower
 * suffix is then the one that it used last.
 */
function sensorOf(outside: OutsideName, owners: Owners): string | undefined {
  const isOwner = ({ scheme, name, component = outside.component }: Owner): boolean =>
    scheme === outside.scheme && name === outside.name && component === outside.component;
  return owners.get(plainName(outside))!.find(({ owner }) => isOwner(owner))?.sensor;
}

function withSuffix(plain: string, suffix: number): string {
  return suffix === 1 ? plain : `${plain}_${suffix}`;
}

/** Reads the sensors of each plain name, up to the first run of suffixes that has none. */
async function readOwners(sql: Sql, outsideNames: OutsideName[]): Promise<Owners> {
  const owners: Owners = new Map(outsideNames.map((outside) => [plainName(outside), []]));
  let unfinished = [...owners.keys()];
  for (let first = 1; unfinished.length > 0; first += SUFFIXES_AT_ONCE) {
    const namesOf = (plain: string): string[] =>
      Array.from({ length: SUFFIXES_AT_ONCE }, (_, i) => withSuffix(plain, first + i));
    const sensors = await findSensorRecords(sql, unfinished.flatMap(namesOf));
    const ownerBySensor = await ownersOf(sql, [...sensors.values()]);
    for (const plain of unfinished) {
      for (const sensor of namesOf(plain)) {
        const owner = ownerBySensor.get(sensor);
        if (owner) owners.get(plain)!.push({ sensor, owner });
      }
    }
    unfinished = unfinished.filter((plain) => namesOf(plain).some((sensor) => sensors.has(sensor)));
  }
  return owners;
}

/**
 * Finds each sensor's owner, by sensor name. Users may set `katcp_name` and its like to other things, so the owner is
 * the last value in the sensor's history that spelt its name.
 */
async function ownersOf(sql: Sql, sensors: SensorRecord[]): Promise<Map<string, Owner | undefined>> {
  const owners = new Map(sensors.map((sensor) => [sensor.name, ownerIn(sensor.attributes, sensor)]));
  const unclear = sensors.filter(({ name }) => !owners.get(name));
  if (unclear.length === 0) return owners;
  const ids = unclear.map(({ id }) => id);
  const histories = await readHistories(sql, ids);
  for (const sensor of unclear) {
    const pastOwners = (histories.get(sensor.id) ?? []).map(({ patch }) => ownerIn(patch, sensor));
    owners.set(sensor.name, pastOwners.findLast(Boolean));
  }
  return owners;
}

/** The outside name among these attributes that spells the sensor's name, with or without a suffix. */
function ownerIn(attributes: string, sensor: SensorRow): Owner | undefined {
  const fields = parseMembers(attributes);
  const component = componentInName(sensor);
  const stems = [sensor.name, sensor.name.replace(/_\d+$/, '')];
  for (const scheme of Object.keys(NAMING_SCHEMES) as NamingScheme[]) {
    const name = stringField(fields, scheme);
    if (name === undefined) continue;
    const plain = plainName({ scheme, name, component: component ?? '' });
    const spells = (stem: string): boolean => (component === undefined ? stem.endsWith(plain) : stem === plain);
    if (stems.some(spells)) return { scheme, name, component };
  }
  return undefined;
}

/** A sensor's component, unless it has none or was moved to one that its name does not begin with. */
function componentInName({ name, component }: SensorRow): string | undefined {
  return component !== null && name.startsWith(`${normaliseName(component)}_`) ? component : undefined;
}

/**
 * Chooses a sensor for each newcomer, and returns the newcomers by sensor. A plain name that has no owner goes to the
 * first to ask, with any samples that it has, so that a bridge continues an imported history. A name with a suffix is
 * always that of a new sensor.
 */
async function chooseSensors(sql: Sql, newcomers: OutsideName[], owners: Owners): Promise<Map<string, OutsideName>> {
  const chosen = new Map<string, OutsideName>();
  const lookAlikes: OutsideName[] = [];
  // Plain names go first, so that no suffix takes one.
  for (const outside of newcomers) {
    const plain = plainName(outside);
    const isOwned = owners.get(plain)!.some(({ sensor }) => sensor === plain);
    if (isOwned || chosen.has(plain)) lookAlikes.push(outside);
    else chosen.set(plain, outside);
  }
  const isTaken = async (name: string): Promise<boolean> =>
    chosen.has(name) || (await findSensors(sql, [name])).size > 0;
  const lastSuffixes = new Map<string, number>();
  for (const outside of lookAlikes) {
    const plain = plainName(outside);
    let suffix = (lastSuffixes.get(plain) ?? 1) + 1;
    while (await isTaken(withSuffix(plain, suffix))) suffix++;
    lastSuffixes.set(plain, suffix);
    chosen.set(withSuffix(plain, suffix), outside);
  }
  return chosen;
}
