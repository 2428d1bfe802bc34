export const MiB = 2 ** 20;

/** What the query service that was started last says that it holds of one share of its memory. */
export async function heldBy(api, share) {
  const line = new RegExp(`^skylog_memory_held_bytes{share="${share}"} (.*)$`, 'm');
  return Number(line.exec(await api.text('/metrics'))[1]);
}
