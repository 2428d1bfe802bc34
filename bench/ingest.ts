import { ON_COMMAND } from '../archiver/pass.ts';
import { seal } from '../archiver/seal.ts';
import { formatCount } from '../lib/core/units.ts';
import { readStatus } from '../lib/storage/monitoring/status.ts';
import { ratio, spread } from './figures.ts';
import { publishLoad } from './load.ts';
import { ackOnly, papersDesign } from './peers/consumers.ts';
import { externalPostgres, withStack } from './stack.ts';

/** The clock runs until the last sample is in a frame, so the archiver cannot be left behind. */
export function loadSkylog({ addresses, archive: { db } }, options) {
  let [lastRow, total] = [0, 0];
  const before = readStatus(db);
  const inFrames = ({ sealed, segments }) => sealed.samples + segments.samples;
  const committed = async () => {
    const sql = 'SELECT max(id) AS id, sum(cardinality(sensor_ids)) AS samples FROM samples_buffer WHERE id > $1';
    const [{ id, samples }] = await db.query(sql, [lastRow]);
    if (id) [lastRow, total] = [id, total + samples];
    return total;
  };
  const finish = async (sent) => {
    await seal(db, ON_COMMAND);
    const held = inFrames(await readStatus(db)) - inFrames(await before);
    if (held < sent) throw new Error(`${sent} samples were sent, but the frames hold ${held}`);
  };
  return publishLoad(addresses.nats, { ...options, committed, finish });
}

const skylog = (args, options) =>
  withStack(args, async (stack) => ({
    ...(await loadSkylog(stack, options)),
    megabytes: ['bus2db', 'archiver', 'query'].map(stack.peakMegabytes).join(', '),
  }));

function print(runs) {
  const rowOf = ({ rate, slices, megabytes }) => ({
    'samples/s': formatCount(rate),
    'by slices': spread(slices),
    'MB of the roles': megabytes ?? '',
  });
  console.table(Object.fromEntries(Object.entries(runs).map(([name, run]) => [name, rowOf(run)])));
}

export async function benchIngest(): Promise<void> {
  const runs = {
    'core, 1 a message': await skylog(['--bus', 'core'], { batch: 1 }),
    'JetStream, 100 a message': await skylog([], { batch: 100 }),
    'The same with 200,000 sensors': await skylog([], { batch: 100, sensors: 200_000 }),
  };
  print(runs);
  const [, few, many] = Object.values(runs);
  console.log(`Cost of a sample with ten times the sensors (target: within 2): ${(few.rate / many.rate).toFixed(2)}`);
}

export async function benchIngestPeers(): Promise<void> {
  const runs = {
    'Skylog, 100 a message': await skylog(await externalPostgres(), { batch: 100 }),
    "The paper's design": await papersDesign((await externalPostgres())[1], { batch: 100 }),
    'Skylog, 1 a message': await skylog(await externalPostgres(), { batch: 1 }),
    'A consumer that only acknowledges': await ackOnly({ batch: 1 }),
  };
  print(runs);
  const [batched, paper, single, bare] = Object.values(runs);
  console.log(
    `Against the paper's design (target: 3): ${(batched.rate / paper.rate).toFixed(2)}; by slices ${ratio(batched.slices, paper.slices)}`,
  );
  console.log(
    `Against the bare bus (target: 0.7): ${(single.rate / bare.rate).toFixed(2)}; by slices ${ratio(single.slices, bare.slices)}`,
  );
}
