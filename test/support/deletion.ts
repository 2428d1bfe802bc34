import { chooseForDeletion } from '../../archiver/deletion/choose.ts';
import { deleteSamples } from '../../archiver/deletion/delete.ts';
import { decodeFrame } from '../../lib/core/format/frame.ts';
import { framesIn } from '../../lib/core/format/object.ts';
import { ALL_TIME } from '../../lib/core/time/time.ts';
import { OBJECT_FOLDERS } from '../../lib/storage/stores/keys.ts';

/** Deletes a range of some sensors or, without one, the sensors. */
export async function erase(archive, names, range?, also = range ? 'nothing' : 'sensors') {
  const sensors = await chooseForDeletion(archive.db, { sensor: names });
  return deleteSamples(archive, { sensors, range: range ?? ALL_TIME, also });
}

/** The times that a reader of the store's objects finds for a sensor, whatever the catalog says. */
export async function timesInStore({ store }, name) {
  const times = new Set();
  for (const folder of OBJECT_FOLDERS)
    for await (const { key } of store.list(folder))
      for (const frame of framesIn(await store.get(key)).frames)
        if (frame.name === name) for (const time of (await decodeFrame(frame.bytes)).samples.time) times.add(time);
  return [...times].sort((a, b) => a - b);
}

/** The flags that point a command at an archive. */
export const placeOf = ({ postgresUrl, storeUrl }) => ['--postgres-url', postgresUrl, '--store-url', storeUrl];
