/**
 * A sample's shape is one byte that says which of the usual fields it has:
 * bits 0-2 the kind of `value`, bits 3-5 the `status`, bits 6-7 the kind of `value_ts`.
 * Shapes are stored in frames, so none of the codes here may change.
 */

/** `Wide` is a number that a double would change; `Json` is null, an array or an object. */
export const Kind = { Absent: 0, Float: 1, Integer: 2, Wide: 3, Boolean: 4, String: 5, Json: 6 } as const;

/** KATCP's statuses, from best to worst. Code 0 is a missing status, or one that is not among these. */
export const STATUSES = ['', 'nominal', 'warn', 'error', 'unknown', 'inactive', 'unreachable', 'failure'] as const;

/** Returns the code of a status in any letter case, or 0 if it is not one of the seven. */
export function statusCode(status: string): number {
  return Math.max(0, (STATUSES as readonly string[]).indexOf(status.toLowerCase()));
}

/** From this status code on, the value means nothing. */
export const FIRST_BAD_STATUS = 4;

export const shapeOf = (kind: number, status = 0, valueTsKind = 0): number => kind | (status << 3) | (valueTsKind << 6);
export const kindOf = (shape: number): number => shape & 7;
export const statusOf = (shape: number): number => (shape >> 3) & 7;
export const valueTsKindOf = (shape: number): number => shape >> 6;
export const withStatus = (shape: number, status: number): number =>
  shapeOf(kindOf(shape), status, valueTsKindOf(shape));

/** Says whether the `value` column holds this kind of value. Booleans are 0 and 1; wide numbers are rounded. */
export const isNumeric = (kind: number): boolean => kind >= Kind.Float && kind <= Kind.Boolean;

/** Says whether the `text` column holds this kind of value. */
export const isText = (kind: number): boolean => kind === Kind.Wide || kind >= Kind.String;

/** Says whether a value of some kind can have this number and this text. */
export function fitsKind(kind: number, value: number, text: string | undefined): boolean {
  if (kind === Kind.Integer) return Number.isInteger(value);
  if (kind === Kind.Boolean) return value === 0 || value === 1;
  return !isText(kind) || Boolean(text);
}

/** Says whether all rows have one shape, as is usual. */
export function isSteady(shapes: Uint8Array): boolean {
  // Each shape is compared with the one before it, all in one native call.
  return shapes.length < 2 || Buffer.compare(shapes.subarray(1), shapes.subarray(0, -1)) === 0;
}
