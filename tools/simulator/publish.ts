import { connect } from '@nats-io/transport-node';
import { connectionOptions } from '../../lib/bus/nats-url.ts';
import { subjectFor } from '../../lib/bus/subjects.ts';
import { pause } from '../../lib/core/async/pause.ts';
import { messageOf, SkylogError } from '../../lib/core/errors.ts';
import { documentText } from '../../lib/core/samples/render.ts';
import { systemClock } from '../../lib/core/time/time.ts';
import { withoutPassword } from '../../lib/storage/postgres/database.ts';
import { attributesText, Simulation } from './simulation.ts';

export interface PublishOptions {
  natsUrl: string;
  samplesSubject: string;
  attributesSubject: string;
  /** Samples a second; by default what the sensors' own periods give. */
  rate?: number;
  /** The most samples in a message. */
  batch: number;
  /** In seconds. */
  duration?: number;
  /** The time of the first sample; by default now. */
  start?: number;
}

const ROUND_SECONDS = 0.25;

/** Publishes the telescope as time passes, until `signal` aborts. Returns the number of samples. */
export async function publishSimulation(options: PublishOptions, signal: AbortSignal): Promise<number> {
  const { natsUrl, rate, batch, duration = Infinity, start = systemClock() } = options;
  const connection = await connect(connectionOptions(natsUrl, 'skylog simulate')).catch((cause: unknown) => {
    throw new SkylogError(
      'unavailable',
      `NATS at ${withoutPassword(natsUrl)} is unavailable: ${messageOf(cause)}; start \`skylog up\`, or give --nats-url`,
      { cause },
    );
  });
  const simulation = new Simulation();
  const speed = rate === undefined ? 1 : rate / simulation.naturalRate;
  const waiting = new Map<string, string[]>();
  const send = (component: string): void =>
    connection.publish(subjectFor(options.samplesSubject, component), waiting.get(component)!.splice(0).join('\n'));
  let published = 0;
  try {
    for (const sensor of simulation.sensors)
      connection.publish(subjectFor(options.attributesSubject, sensor.component), attributesText(sensor));
    for (let time = start; time < start + duration && !signal.aborted;) {
      const end = Math.min(time + ROUND_SECONDS, start + duration);
      if (end > systemClock()) await pause(end - systemClock(), signal);
      simulation.run({ start: time, end }, speed, ({ name, component }, sample) => {
        if (!waiting.has(component)) waiting.set(component, []);
        if (waiting.get(component)!.push(documentText(name, sample)) >= batch) send(component);
        published++;
      });
      for (const [component, documents] of waiting) if (documents.length > 0) send(component);
      // Waiting for the server bounds what is in flight.
      await Promise.race([connection.flush().catch(() => undefined), pause(5)]);
      time = end;
    }
    return published;
  } finally {
    await connection.close();
  }
}
