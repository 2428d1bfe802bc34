/** Reads times by a layout of the language Go, which spells out 2 January 2006, 15:04:05 at -07:00. */

type Part =
  'year' | 'shortYear' | 'month' | 'monthName' | 'day' | 'yearDay' | 'hour' | 'minute' | 'second' | 'half' | 'zone';

const OFFSET = String.raw`Z|[+-]\d\d(?::?\d\d)?`;

/** Each way to spell a part, with the pattern of its texts. One that begins another comes after that. */
const ELEMENTS: [spelling: RegExp, pattern: string, part?: Part][] = [
  [/^2006/, String.raw`\d{4}`, 'year'],
  [/^(002|__2)/, String.raw` {0,2}\d{1,3}`, 'yearDay'],
  [/^06/, String.raw`\d\d`, 'shortYear'],
  [/^(January|Jan)/, '[a-z]{3,9}', 'monthName'],
  [/^(Monday|Mon)/, '[a-z]{3,9}'],
  [/^(15|0?3)/, String.raw`\d\d?`, 'hour'],
  [/^0?1/, String.raw`\d\d?`, 'month'],
  [/^(02|_2(?!006)|2)/, String.raw` ?\d\d?`, 'day'],
  [/^0?4/, String.raw`\d\d?`, 'minute'],
  // Go takes a fraction after the seconds whether or not the layout has one.
  [/^0?5([.,](0+|9+)(?!\d))?/, String.raw`\d\d?(?:[.,]\d+)?`, 'second'],
  [/^(PM|pm)/, '[ap]m', 'half'],
  [/^[Z-]07(:?00)?/, OFFSET, 'zone'],
  [/^MST/, `[a-z]{3,4}|${OFFSET}`, 'zone'],
];

/** Returns a function that rewrites a time of the layout in a spelling that `parseStamp` reads, or gives undefined. */
export function layoutReader(layout: string): (text: string) => string | undefined {
  const parts: (Part | undefined)[] = [];
  let source = '';
  let rest = layout;
  while (rest !== '') {
    const [spelling, pattern, part] = ELEMENTS.find(([spelling]) => spelling.test(rest)) ?? [];
    source += pattern ? `(${pattern})` : rest[0].replace(/[\\^$.*+?()[\]{}|/]/, '\\$&');
    if (pattern) parts.push(part);
    rest = rest.slice(spelling?.exec(rest)![0].length ?? 1);
  }
  const whole = new RegExp(`^${source}$`, 'i');
  return (text) => {
    const texts = whole.exec(text)?.slice(1);
    if (!texts) return undefined;
    // Of a zone given twice, as in `-0700 MST`, the first counts.
    const found = texts.map((one, nth) => [parts[nth], one.trim()]).reverse();
    return stampOf(Object.fromEntries(found) as Partial<Record<Part, string>>);
  };
}

function stampOf(parts: Partial<Record<Part, string>>): string | undefined {
  const { shortYear, month, monthName, day = '1', yearDay, hour = '0', minute = '0', second = '0' } = parts;
  const year = parts.year ?? (shortYear && `${Number(shortYear) < 69 ? 20 : 19}${shortYear}`);
  if (!year) return undefined;
  const date = yearDay ? `${year}-${yearDay.padStart(3, '0')}` : `${year}-${monthName ?? month ?? 1}-${day}`;
  const clock = [hour, minute, second].map((one) => one.replace(/^\d(?!\d)/, '0$&')).join(':');
  return [date, clock, parts.half, parts.zone].filter(Boolean).join(' ');
}
