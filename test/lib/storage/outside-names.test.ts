import { expect, test } from 'vitest';
import { restore } from '../../../archiver/recovery/restore.ts';
import { runArchiver } from '../../../archiver/schedule.ts';
import { writeAttributes } from '../../../lib/storage/attributes/history.ts';
import { writeManifests } from '../../../lib/storage/catalog/manifests.ts';
import { claimSensors } from '../../../lib/storage/catalog/outside-names.ts';
import { checkIdentity } from '../../../lib/storage/identity.ts';
import { readFaults } from '../../../lib/storage/monitoring/heartbeats.ts';
import { beginRestore } from '../../../lib/storage/recovery/restoring.ts';
import { connect, lines, message, openArchive, quiet, range, series, T0 } from '../../support/archive.ts';
import { runRole } from '../../support/servers.ts';

/** The sensors of these KATCP names, or why they have none. */
async function claim({ db }, component, ...names) {
  const namings = await claimSensors(
    db,
    names.map((name) => ({ scheme: 'katcp_name', component, name })),
  );
  return namings.map(({ sensor, refusal }) => sensor ?? refusal);
}

const describeAs = ({ db }, component, documents, time = T0) =>
  writeAttributes(db, [message(lines(documents), { component, time })]);

const startArchiver = (archive) =>
  runRole((signal, ready) => {
    ready();
    return runArchiver(archive, quiet, signal);
  });

test('look-alikes stay apart, and each keeps its sensor in whatever order and company it comes again', async () => {
  const archive = await openArchive();
  expect(await claim(archive, 'x', 'a.b', 'a-b', 'c', 'a.b')).toEqual(['x_a_b', 'x_a_b_2', 'x_c', 'x_a_b']);
  expect(await claim(archive, 'x', 'a+b', 'a-b')).toEqual(['x_a_b_3', 'x_a_b_2']);
  expect(await claim(archive, 'x_a', 'b')).toEqual(['x_a_b_4']);
  expect(await claim(archive, 'x-a', 'b')).toEqual(['x_a_b_5']);
  expect(await claim(archive, 'x', 'a.b.2', 'a.b')).toEqual(['x_a_b_2_2', 'x_a_b']);
  expect(await claim(archive, 'x-a', 'b')).toEqual(['x_a_b_5']);
});

test('a suffix takes neither an existing sensor nor a plain name that is asked for with it', async () => {
  const archive = await openArchive();
  await archive.write(series('x_a_b_3', 1));
  expect(await claim(archive, 'x', 'a-b', 'a.b', 'a.b.2')).toEqual(['x_a_b', 'x_a_b_4', 'x_a_b_2']);
  expect(await claim(archive, 'x', 'a.b')).toEqual(['x_a_b_4']);
});

test('claims that race from many processes get a sensor each, and agree', async () => {
  const archive = await openArchive();
  const names = [...'.-+:/ #@'].map((mark) => `a${mark}b`);
  const racing = [...names, ...names].map((name) => claim({ db: connect(archive.postgresUrl, 1) }, 'x', name));
  const sensors = (await Promise.all(racing)).flat();
  expect(new Set(sensors).size).toBe(8);
  expect(await claim(archive, 'x', ...names, ...names)).toEqual(sensors);
});

test('names that a bridge gave by itself are kept, as it last gave them', async () => {
  const archive = await openArchive();
  await describeAs(archive, 'x', [
    { name: 'x_a_b', katcp_name: 'a-b' },
    { name: 'x_a_b_2', katcp_name: 'a.b' },
    { name: 'x_c_d', katcp_name: 'c-d' },
    { name: 'x_c_d_2', katcp_name: 'c.d' },
  ]);
  await describeAs(archive, 'x', [{ name: 'x_c_d', katcp_name: 'c.d' }], T0 + 1);
  expect(await claim(archive, 'x', 'a.b', 'c-d', 'c.d')).toEqual(['x_a_b_2', 'x_c_d_3', 'x_c_d']);

  // Subjects without a wildcard tell no component.
  await describeAs(archive, null, [{ name: 'm1_x_y', katcp_name: 'y' }]);
  expect(await claim(archive, 'm1', 'x_y')).toEqual(['m1_x_y_2']);
  expect(await claim(archive, 'm1_x', 'y')).toEqual(['m1_x_y']);
});

test('a bridge continues a history that was imported under its plain name', async () => {
  const archive = await openArchive();
  await archive.write(series('anc_wind', 1));
  await describeAs(archive, 'anc', [{ name: 'anc_air_temp', katcp_name: 'anc.air.temp' }]);
  expect(await claim(archive, 'anc', 'wind', 'air.temp')).toEqual(['anc_wind', 'anc_air_temp']);
  expect(await claim(archive, 'anc', 'air-temp')).toEqual(['anc_air_temp_2']);
});

test('a sensor that a user moves in the hierarchy keeps its owner', async () => {
  const archive = await openArchive();
  await claim(archive, 'x', 'a.b', 'a-b');
  const later = Date.now() / 1000 + 1;
  await describeAs(archive, 'weather', [{ name: 'x_a_b', katcp_name: 'mast.wind' }], later);
  await describeAs(archive, null, [{ name: 'x_a_b_2', katcp_name: null }], later);
  expect(await claim(archive, 'x', 'a+b', 'a-b', 'a.b')).toEqual(['x_a_b_3', 'x_a_b_2', 'x_a_b']);
});

test('a name that cannot be stored is refused, and the others are given', async () => {
  const archive = await openArchive();
  await archive.db.query("INSERT INTO settings VALUES ('max-sensors', '4')");
  const long = 'a'.repeat(4093);
  expect(await claim(archive, 'x', `${long}.`, `${long}-`, '\udcff', '\ufffd', 'nul\0')).toEqual([
    `x_${long}_`,
    'name is 4098 bytes; the limit is 4096',
    'name holds a lone surrogate',
    'x_\ufffd',
    'x_nul_',
  ]);
  expect(await claim(archive, 'x', 'nul\0', 'a', 'b')).toEqual(['x_nul_', 'x_a', expect.stringMatching('max-sensors')]);
});

test.each(['lost', 'rolled back'])('a database that was %s gives no names until it is restored', async (mishap) => {
  const original = await openArchive();
  const { id } = await checkIdentity(original);
  const names = range(6).map((i) => `a${'.-+:/#'[i]}b`);
  const sensors = await claim(original, 'x', ...names);
  await writeManifests(original, true);

  const archive = await openArchive({ storeUrl: original.storeUrl });
  if (mishap === 'rolled back') await archive.db.query('UPDATE archive SET id = $1, has_store = true', [id]);
  const archiver = await startArchiver(archive);
  await expect.poll(async () => (await readFaults(archive.db)).map(({ job }) => job)).toContain('identity');
  await expect(claim(archive, 'x', names[5])).rejects.toThrow('may lack names that the store knows');
  await archiver.stop();

  await restore(archive);
  expect(await claim(archive, 'x', ...names.toReversed())).toEqual(sensors.toReversed());
});

test('no names are given during a restore', async () => {
  const archive = await openArchive();
  await beginRestore(archive);
  await expect(claim(archive, 'x', 'a')).rejects.toMatchObject({ code: 'unavailable' });
});
