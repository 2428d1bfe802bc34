/** Turns whatever a route throws into an error reply whose message names the cause and the way out. */

import type { FastifyError, FastifyReply, FastifyRequest, FastifySchemaValidationError } from 'fastify';
import { badRequest, ERROR_STATUS, quote, SkylogError } from '../../lib/core/errors.ts';
import { formatBytes } from '../../lib/core/units.ts';
import { sendAndDrain } from './drain.ts';

/** The way out of a refused write. */
export const SEND_AGAIN = 'nothing was stored, so send it again';

/** Sends any failure as `{"error": {"code", "message"}}`. The details of an unexpected one go only to the log. */
export function sendError(thrown: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const { code, message } = explain(thrown, request);
  if (code === 'internal') request.log.error({ err: thrown }, `${request.method} ${request.url} failed`);
  if (code === 'damaged_data') request.log.error(message);
  if (code === 'busy' || code === 'unavailable') reply.header('retry-after', '1');
  reply.removeHeader('content-disposition');
  reply.code(ERROR_STATUS[code]).type('application/json; charset=utf-8');
  sendAndDrain(reply, JSON.stringify({ error: { code, message } }));
}

function explain(thrown: unknown, request: FastifyRequest): SkylogError {
  if (thrown instanceof SkylogError) return thrown;
  const { validation, statusCode = 500, message } = thrown as FastifyError;
  if (validation) return badRequest(explainParameter(validation[0], request));
  if (statusCode < 500) return badRequest(message);
  return new SkylogError('internal', 'Skylog failed; its log has the details');
}

export function bodyTooLarge(limit: number): SkylogError {
  return new SkylogError('body_too_large', `A body may have ${formatBytes(limit)} at most; send it in parts`);
}

/** Puts a complaint of the schema's validator into a user's words. */
function explainParameter(
  { keyword, instancePath, params, message }: FastifySchemaValidationError,
  request: FastifyRequest,
): string {
  const name = instancePath.split('/')[1];
  const given = (request.query as Record<string, unknown>)[name];
  if (keyword === 'required') return `The parameter ${String(params.missingProperty)} is missing`;
  if (keyword === 'additionalProperties') {
    const { properties } = request.routeOptions.schema?.querystring as { properties: object };
    const known = Object.keys(properties).join(', ');
    return `There is no parameter ${quote(String(params.additionalProperty))} here; there are ${known}`;
  }
  if (Array.isArray(given) && keyword === 'type') return `${name} may be given only once`;
  const rule = keyword === 'enum' ? `must be one of ${(params.allowedValues as string[]).join(', ')}` : message;
  const instead = typeof given === 'string' ? `, not ${quote(given)}` : '';
  return `${name ?? 'The request'} ${rule}${instead}`;
}
