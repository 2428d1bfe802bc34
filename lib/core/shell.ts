/** Writes words for a command that the user may paste into a shell. */

/** Returns a text as one word of a POSIX shell, in which nothing is expanded. */
export function quoteForShell(text: string): string {
  return /^[\w./:,@+%-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
