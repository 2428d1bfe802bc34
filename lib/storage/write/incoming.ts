/** What the writers of samples and of attributes take in, and what they give back. */

import { Refusal } from '../../core/documents/rejects.ts';
import type { RejectList } from './rejects.ts';

/** A bus message or an HTTP body. The fields that cost time to work out are read only when needed. */
export interface Incoming {
  readonly bytes: Buffer;
  /** The subject or route that it came by. */
  readonly source: string;
  readonly component: string | null;
  /** When it was published, as nearly as is known. */
  readonly time: number;
}

export interface WriteResult {
  /** How many documents were good. */
  accepted: number;
  rejects: RejectList;
}

export function tooManySensors(name: string): Refusal {
  return new Refusal('too_many_sensors', `${name} would be a sensor too many; raise max-sensors with skylog config`);
}
