/** What the routes of one query process share: the engine, and the bounds on their work. */

import type { Engine } from '../lib/engine/engine.ts';
import type { Admission } from './http/admission.ts';
import type { Memory } from './memory.ts';

export interface Context extends Engine {
  memory: Memory;
  admission: Admission;
}

/** The context for one request's work: any statement that goes through it is cancelled when `signal` aborts. */
export function until(context: Context, signal: AbortSignal): Context {
  const { archive } = context;
  return { ...context, archive: { ...archive, db: archive.db.until(signal) } };
}
