/** Knows the files of other programs by their first bytes or lines, without loading their readers. */

/** So many of the first lines are searched, since people put a title above. */
const LINES_SEARCHED = 30;

const LVM_START = /^"?LabVIEW Measurement"?[\t,; "]*$/;
const LVM_HEADER_END = '***End_of_Header***';

const INFLUX_TYPE = '(measurement|tag|field|ignored?|dateTime|string|double|long|unsignedLong|boolean|duration)';
/** Annotations with their types, and the titles of `influx write`, which carry theirs after a bar. */
const INFLUX_ANNOTATION = new RegExp(`^"?#(datatype|constant|concat)"?[ ,;\t] ?"?${INFLUX_TYPE}([:|,;\t"]|$)`);
const INFLUX_TYPED_TITLES = [/\|measurement([|,;\t"]|$)/, /\|(dateTime|time)([:|,;\t"]|$)/];

function firstLines(start: string): string[] {
  return start.split(/\r\n?|\n/, LINES_SEARCHED);
}

export const isFits = (start: Buffer): boolean => /^SIMPLE {2}= +[TF]/.test(start.toString('latin1', 0, 80));

/** A table of text may have a column called PAR1, but no control characters after it. */
export function isParquet(start: Buffer): boolean {
  return /^PAR[1E].*[^\t\r\n -\xff]/s.test(start.toString('latin1', 0, 1024));
}

export const isEcsv = (start: string): boolean => /^\s*# *%ECSV /.test(start);

export function isLvm(start: string): boolean {
  return start.includes(LVM_HEADER_END) && firstLines(start).some((line) => LVM_START.test(line));
}

/** Whether the cells are the titles of a Flux query's result, with or without annotations above them. */
export function isFluxHeader(cells: string[]): boolean {
  const has = (title: string): boolean => cells.includes(title);
  if (has('result') && has('table')) return has('_time') || has('_value') || has('_start');
  return has('_time') && has('_value') && has('_field');
}

/** Whether a line is an annotation or a header that only InfluxDB's CSV has. */
export function isInfluxLine(line: string): boolean {
  if (INFLUX_ANNOTATION.test(line)) return true;
  if (!line.startsWith('|') && INFLUX_TYPED_TITLES.every((title) => title.test(line)) && /[,;\t]/.test(line)) {
    return true;
  }
  return isFluxHeader(line.split(/[,;\t]/).map((cell) => cell.replaceAll('"', '').trim()));
}

/** Returns the separator of InfluxDB's CSV, or undefined for a text that is not of that format. */
export function influxSeparatorOf(start: string): string | undefined {
  const lines = firstLines(start);
  const line = lines.find(isInfluxLine);
  if (line === undefined) return undefined;
  const declared = /^"?sep=(.)/.exec(lines[0])?.[1];
  return declared ?? /[,;\t]/.exec(line.replace(/"[^"]*"/g, ''))?.[0] ?? ',';
}
