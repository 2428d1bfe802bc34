/** Publishes the simulated telescope on the bus, in step with the clock. */

import { connect, type NatsConnection } from '@nats-io/transport-node';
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
  /** How many seconds to simulate; by default there is no end. */
  duration?: number;
  /** The time of the first sample; by default now. */
  start?: number;
}

const ROUND_SECONDS = 0.25;
const FLUSH_TIMEOUT_SECONDS = 5;

/** Collects documents into messages of a bounded size, each on the subject of one component. */
class Batcher {
  private readonly waiting = new Map<string, string[]>();

  constructor(
    private readonly connection: NatsConnection,
    private readonly subject: string,
    private readonly batch: number,
  ) {}

  add(component: string, document: string): void {
    let documents = this.waiting.get(component);
    if (!documents) {
      documents = [];
      this.waiting.set(component, documents);
    }
    documents.push(document);
    if (documents.length >= this.batch) this.send(component, documents);
  }

  sendAll(): void {
    for (const [component, documents] of this.waiting) {
      if (documents.length > 0) this.send(component, documents);
    }
  }

  private send(component: string, documents: string[]): void {
    this.connection.publish(subjectFor(this.subject, component), documents.join('\n'));
    documents.length = 0;
  }
}

/**
 * Publishes every sensor's attributes, and then samples as their time comes, until the duration is over or `signal`
 * aborts. It returns the number of samples that it published. None is acknowledged, so not all need have been stored.
 */
export async function publishSimulation(options: PublishOptions, signal: AbortSignal): Promise<number> {
  const { natsUrl, rate, batch, duration = Infinity, start = systemClock() } = options;
  const connection = await connectToBus(natsUrl);
  const simulation = new Simulation();
  const speed = rate === undefined ? 1 : rate / simulation.naturalRate;
  const batcher = new Batcher(connection, options.samplesSubject, batch);
  let published = 0;
  try {
    for (const sensor of simulation.sensors) {
      connection.publish(subjectFor(options.attributesSubject, sensor.component), attributesText(sensor));
    }
    let time = start;
    while (time < start + duration && !signal.aborted) {
      const end = Math.min(time + ROUND_SECONDS, start + duration);
      if (end > systemClock()) await pause(end - systemClock(), signal);
      simulation.run({ start: time, end }, speed, ({ name, component }, sample) => {
        batcher.add(component, documentText(name, sample));
        published++;
      });
      batcher.sendAll();
      // Waiting for the server bounds what is in flight.
      await Promise.race([connection.flush().catch(() => undefined), pause(FLUSH_TIMEOUT_SECONDS)]);
      time = end;
    }
    return published;
  } finally {
    await connection.close();
  }
}

function connectToBus(url: string): Promise<NatsConnection> {
  return connect(connectionOptions(url, 'skylog simulate')).catch((cause: unknown) => {
    throw new SkylogError(
      'unavailable',
      `NATS at ${withoutPassword(url)} is unavailable: ${messageOf(cause)}; start \`skylog up\`, or give --nats-url`,
      { cause },
    );
  });
}
