/** The download pages: plain HTML that leads from a day to a file of each sensor's samples, with no script. */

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
/** How much of a sensor's name goes into the name of a saved file, which file systems limit. */
const FILE_NAME_CHARACTERS = 200;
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

export function downloadRoutes(app: App, { archive, sensors, admission }: Context): void {
  app.get('/download/', { schema: { summary: 'A page that lists the days with samples', tags } }, async (_, reply) => {
    const { signal } = await admission.compute(reply);
    const days = await listDays(archive.db.until(signal));
    return sendPage(reply, pageOfDays(days));
  });

  app.get('/download/:day/', { schema: daySchema }, async ({ params, query: { q = '', from = '' } }, reply) => {
    const { signal } = await admission.compute(reply);
    const ids = await sensorsOfDay(archive.db.until(signal), dayNamed(params.day));
    await sensors.refresh();
    const test = testFor({ q });
    // One more than the page holds is looked for, since the next page starts from its name.
    const found = await sensors.scan((sensor) => ids.has(sensor.id) && test(sensor), {
      from: sensors.placeOf(from),
      limit: PAGE_SENSORS + 1,
      signal,
    });
    const names = found.map(({ name }) => name);
    return sendPage(reply, pageOfSensors(params.day, q, names));
  });

  app.get('/download/:day/:file', { schema: fileSchema }, async ({ params, query }, reply) => {
    const range = rangeOfDay(dayNamed(params.day));
    const { name, format } = parseFileName(params.file);
    const work = admission.stream(reply);
    await sensors.refresh();
    const sensor = sensors.get(name);
    const safeName = sensor.name.replace(/\W/g, '_').slice(0, FILE_NAME_CHARACTERS);
    reply.header('content-disposition', `attachment; filename="${safeName}_${params.day}.${format}"`);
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

function parseFileName(file: string): { name: string; format: 'csv' | 'json' } {
  const [, name, extension] = /^(.+)\.(csv|json)$/s.exec(file) ?? [];
  if (name) return { name, format: extension as 'csv' | 'json' };
  throw new SkylogError('not_found', `There is no file ${quote(file)}; add .csv or .json to the sensor's name`);
}

/** Every member is HTML, so any text in it must have been escaped. */
interface Page {
  title: string;
  /** What stands between the title and the list. */
  top: string;
  items: string[];
  /** What stands in place of a list that has no items. */
  ifEmpty: string;
}

function pageOfDays(days: number[]): Page {
  const latestFirst = days.map(formatDay).reverse();
  const items = latestFirst.map((date) => link(`/download/${date}/`, date));
  return { title: 'Downloads', top: '', items, ifEmpty: 'There are no samples yet.' };
}

/** `date` must be a valid one, and `q` is what was searched for. A name beyond the page's size starts the next page. */
function pageOfSensors(date: string, q: string, names: string[]): Page {
  const here = `/download/${date}/`;
  const items = names.slice(0, PAGE_SENSORS).map((name) => {
    const file = here + encodeURIComponent(name);
    return `${link(`${file}.csv`, `${name}.csv`)} ${link(`${file}.json`, 'json')}`;
  });
  if (names.length > PAGE_SENSORS) {
    const next = new URLSearchParams({ q, from: names[PAGE_SENSORS] });
    items.push(link(`${here}?${next.toString()}`, 'Next page'));
  }
  const form = `<form><label>Find <input name="q" value="${escape(q)}"></label></form>`;
  return {
    title: `Downloads for ${date} (UTC)`,
    top: `<p>${link('/download/', 'All days')}</p>\n${form}`,
    items,
    ifEmpty: q ? 'No such sensor has samples on this day.' : 'No sensor has samples on this day.',
  };
}

function sendPage(reply: FastifyReply, { title, top, items, ifEmpty }: Page): FastifyReply {
  const lines = items.map((item) => `<li>${item}</li>\n`);
  const list = lines.length > 0 ? `<ul>\n${lines.join('')}</ul>` : `<p>${ifEmpty}</p>`;
  reply.type('text/html; charset=utf-8').header('content-security-policy', "default-src 'none'");
  return reply.send(`<!doctype html>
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

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function link(href: string, text: string): string {
  return `<a href="${escape(href)}">${escape(text)}</a>`;
}
