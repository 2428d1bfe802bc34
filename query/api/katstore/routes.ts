/** Katstore's API, as its public clients use it. docs/katstore.md lists the choices made where they leave it open. */

import type { Context } from '../../context.ts';
import type { App } from '../../http/app.ts';
import { durationsRoute } from './durations.ts';
import { historyRoute } from './history.ts';
import { legacySamplesRoute } from './legacy.ts';
import { portalRoutes } from './portal.ts';
import { katstoreSensorRoutes } from './sensors.ts';

export function katstoreRoutes(app: App, context: Context): void {
  portalRoutes(app, context);
  historyRoute(app, context);
  katstoreSensorRoutes(app, context);
  durationsRoute(app, context);
  legacySamplesRoute(app, context);
}
