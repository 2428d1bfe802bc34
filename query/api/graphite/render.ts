/** Answers `/graphite/render`: it evaluates all of a request's targets, and then streams their series. */

import type { FastifyReply } from 'fastify';
import { badRequest, quote } from '../../../lib/core/errors.ts';
import type { Work } from '../../../lib/engine/work.ts';
import type { Context } from '../../context.ts';
import { inPieces, sendStream } from '../../http/send.ts';
import { timingHeader } from '../../http/timing.ts';
import { Evaluator } from './evaluate.ts';
import { Fetcher } from './fetch.ts';
import type { FieldSearch } from './fields/search.ts';
import { FORMATS } from './formats.ts';
import type { Settings } from './functions/scope.ts';
import type { GraphiteRequest } from './request.ts';

/** Sends the reply. Nothing is sent until every target has been evaluated, so a wrong one fails the whole request. */
export async function render(
  context: Context,
  fields: FieldSearch,
  request: GraphiteRequest,
  work: Work,
  reply: FastifyReply,
): Promise<void> {
  const { calendar } = request;
  const format = formatOf(request);
  const span = request.span();
  if (span.from === span.until) throw badRequest('from and until are the same second, so the range is empty');
  const xFilesFactor = xFilesFactorOf(request);
  // As in Graphite, only JSON is consolidated.
  const maxDataPoints = format === 'json' ? request.count('maxDataPoints') : undefined;

  const fetcher = new Fetcher(context, { now: request.exactNow, step: request.step(), maxDataPoints }, work);
  const settings: Settings = { calendar, xFilesFactor, templates: request.templates(), stacks: new Map() };
  const evaluator = new Evaluator(context.sensors, fields, fetcher, settings, work.signal);
  const list = await evaluator.evaluateTargets(request.all('target'), span);

  const { type, write } = FORMATS[format];
  reply.headers(timingHeader(work));
  const texts = write(list, { span, maxDataPoints, noNullPoints: request.flag('noNullPoints'), zone: calendar.zone });
  await sendStream(reply, inPieces(texts), { type });
}

function formatOf(request: GraphiteRequest): keyof typeof FORMATS {
  const format = request.text('format') ?? (request.flag('rawData') ? 'raw' : 'json');
  if (!Object.hasOwn(FORMATS, format)) throw badRequest(`format must be json, csv or raw, not ${quote(format)}`);
  return format as keyof typeof FORMATS;
}

function xFilesFactorOf(request: GraphiteRequest): number {
  const xFilesFactor = Number(request.text('xFilesFactor') ?? 0);
  if (xFilesFactor >= 0 && xFilesFactor <= 1) return xFilesFactor;
  throw badRequest('xFilesFactor must lie from 0 to 1');
}
