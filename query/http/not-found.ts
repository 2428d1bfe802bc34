/** Answers a request for a route that does not exist, with a guess at what was meant. */

import { quote, SkylogError } from '../../lib/core/errors.ts';
import type { App } from './app.ts';

export function explainUnknownRoutes(app: App): void {
  app.setNotFoundHandler(({ method, url }) => {
    const path = url.split('?')[0];
    throw new SkylogError('not_found', `There is no route ${method} ${quote(path)}; ${hintFor(app, path)}`);
  });
}

/** The usual cause of a 404 is a client whose base URL lacks its last part. */
function hintFor(app: App, path: string): string {
  const existsUnder = (base: string): boolean => Boolean(app.findRoute({ method: 'GET', url: base + path }));
  if (/^\/graphite\/?$/.test(path)) {
    return "this is the URL for Grafana's Graphite data source, and /docs lists its routes";
  }
  if (existsUnder('/graphite')) return "a Graphite data source's URL must end in /graphite";
  if (existsUnder('/api/v1')) return `did you mean /api/v1${path}?`;
  return '/docs lists them';
}
