const BYTE_UNITS = ['', 'k', 'm', 'g', 't'];

/** Bytes, from `4096`, `500MB` or `2GiB`. */
export function parseBytes(text: string): number | undefined {
  const parts = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$/.exec(text.toLowerCase());
  if (!parts) return undefined;
  const [, amount, unit = '', binary] = parts;
  return Math.round(Number(amount) * (binary ? 1024 : 1000) ** BYTE_UNITS.indexOf(unit));
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${BYTE_UNITS[power].toUpperCase()}iB`;
}

export function formatCount(count: number, noun?: string): string {
  const digits = Math.round(count).toLocaleString('en-US');
  return noun ? `${digits} ${noun}${count === 1 ? '' : 's'}` : digits;
}

/** A rough length of time, for people. */
export function formatDuration(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : formatCount(seconds / 86_400, 'day');
}
