/** Reads and writes sizes, counts and durations as people do, for settings and messages. */

const BYTE_UNITS = ['', 'k', 'm', 'g', 't'];

/** Returns the bytes of `4096`, `500MB` or `2GiB`, or undefined. A unit with an `i` counts in powers of 1,024. */
export function parseBytes(text: string): number | undefined {
  const parts = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$/.exec(text.toLowerCase());
  if (!parts) return undefined;
  const [, amount, unit = '', binary] = parts;
  const base = binary ? 1024 : 1000;
  return Math.round(Number(amount) * base ** BYTE_UNITS.indexOf(unit));
}

/** Writes a size as `512 B` or `1.5 GiB`. */
export function formatBytes(bytes: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  if (power === 0) return `${bytes} B`;
  const amount = (bytes / 1024 ** power).toFixed(1);
  return `${amount} ${BYTE_UNITS[power].toUpperCase()}iB`;
}

/** Writes a rounded count as `1,200`, or with a noun as `1,200 samples`. The noun's plural must end in a plain `s`. */
export function formatCount(count: number, noun?: string): string {
  const digits = Math.round(count).toLocaleString('en-US');
  if (!noun) return digits;
  return count === 1 ? `${digits} ${noun}` : `${digits} ${noun}s`;
}

/** Writes a rough length of time, in the largest unit of which it has at least two, or else in seconds. */
export function formatDuration(seconds: number): string {
  const minutes = seconds / 60;
  const hours = seconds / 3600;
  if (minutes < 2) return `${Math.round(seconds)} s`;
  if (hours < 2) return `${Math.round(minutes)} min`;
  if (hours < 48) return `${Math.round(hours)} h`;
  return formatCount(seconds / 86_400, 'day');
}
