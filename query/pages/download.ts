import type { FastifyReply } from 'fastify';
import Type from 'typebox';
import { badRequest, quote, SkylogError } from '../../lib/core/errors.ts';
import { formatSamples, MEDIA_TYPES } from '../../lib/core/samples/output-formats.ts';
import { formatDay, parseDay, rangeOfDay } from '../../lib/core/time/time.ts';
import { testFor } from '../../lib/engine/sensors/search.ts';
import { listDays, sensorsOfDay } from '../../lib/storage/read/days.ts';
import { readSamples } from '../../lib/storage/read/read.ts';
import { NON_FINITE, only, optionalText } from '../api/params.ts';
import type { Context } from '../context.ts';
import type { App } from '../http/app.ts';
import { sendStream } from '../http/send.ts';
import { timingHeader } from '../http/timing.ts';

const tags = ['Download'];
const PAGE_SENSORS = 2000;
const day = Type.String({ description: 'A UTC date, as 2024-03-01' });

const daySchema = {
  summary: 'A page that lists the sensors of one day',
  tags,
  params: Type.Object({ day }),
  querystring: only({ q: optionalText('Words to look for'), from: optionalText('The first name of the page') }),
};

const fileSchema = {
  summary: "One sensor's samples of one day",
  tags,
  params: Type.Object({ day, file: Type.String({ description: "The sensor's name, and `.csv` or `.json`" }) }),
  querystring: only(NON_FINITE),
};

const escape = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
const link = (href: string, text: string): string => `<a href="${escape(href)}">${escape(text)}</a>`;

export function downloadRoutes(app: App, { archive, sensors, admission }: Context): void {
  app.get('/download/', { schema: { summary: 'A page that lists the days with samples', tags } }, async (_, reply) => {
    const { signal } = await admission.compute(reply);
    const days = (await listDays(archive.db.until(signal))).map(formatDay).reverse();
    return sendPage(
      reply,
      'Downloads',
      '',
      days.map((date) => link(`/download/${date}/`, date)),
      'There are no samples yet.',
    );
  });

  app.get('/download/:day/', { schema: daySchema }, async ({ params, query: { q = '', from = '' } }, reply) => {
    const { signal } = await admission.compute(reply);
    const ids = await sensorsOfDay(archive.db.until(signal), dayNamed(params.day));
    await sensors.refresh();
    const test = testFor({ q });
    const found = await sensors.scan((sensor) => ids.has(sensor.id) && test(sensor), {
      from: sensors.placeOf(from),
      limit: PAGE_SENSORS + 1,
      signal,
    });
    const here = `/download/${params.day}/`;
    const items = found.slice(0, PAGE_SENSORS).map(({ name }) => {
      const file = here + encodeURIComponent(name);
      return `${link(`${file}.csv`, `${name}.csv`)} ${link(`${file}.json`, 'json')}`;
    });
    if (found.length > PAGE_SENSORS)
      items.push(link(`${here}?${new URLSearchParams({ q, from: found[PAGE_SENSORS].name }).toString()}`, 'Next page'));
    const top = `<p>${link('/download/', 'All days')}</p>\n<form><label>Find <input name="q" value="${escape(q)}"></label></form>`;
    return sendPage(
      reply,
      `Downloads for ${params.day} (UTC)`,
      top,
      items,
      `No ${q ? 'such ' : ''}sensor has samples on this day.`,
    );
  });

  app.get('/download/:day/:file', { schema: fileSchema }, async ({ params, query }, reply) => {
    const range = rangeOfDay(dayNamed(params.day));
    const [, name, extension] = /^(.+)\.(csv|json)$/s.exec(params.file) ?? [];
    if (!name)
      throw new SkylogError(
        'not_found',
        `There is no file ${quote(params.file)}; add .csv or .json to the sensor's name`,
      );
    const format = extension as 'csv' | 'json';
    const work = admission.stream(reply);
    await sensors.refresh();
    const sensor = sensors.get(name);
    reply.header(
      'content-disposition',
      `attachment; filename="${sensor.name.replace(/\W/g, '_').slice(0, 200)}_${params.day}.${format}"`,
    );
    const body = formatSamples(readSamples(archive, [sensor], range, work), format, query.nonfinite);
    await sendStream(reply, body, {
      type: MEDIA_TYPES[format],
      alwaysCompress: true,
      closing: () => timingHeader(work),
    });
  });
}

function dayNamed(text: string): number {
  const found = parseDay(text);
  if (found === undefined) throw badRequest(`${quote(text)} is not a date such as 2024-03-01`);
  return found;
}

function sendPage(reply: FastifyReply, title: string, top: string, items: string[], ifEmpty: string): FastifyReply {
  const list = items.length ? `<ul>\n${items.map((item) => `<li>${item}</li>\n`).join('')}</ul>` : `<p>${ifEmpty}</p>`;
  return reply.type('text/html; charset=utf-8').header('content-security-policy', "default-src 'none'")
    .send(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<title>Skylog: ${title}</title>
<h1>${title}</h1>
${top}
${list}
</html>
`);
}
