/** The errors that a user can meet, and the helpers with which their messages are worded. */

/** Every failure that a user can meet, with its HTTP status. docs/querying.md lists them. */
export const ERROR_STATUS = {
  bad_request: 400,
  limit_exceeded: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  unknown_sensor: 404,
  unknown_field: 404,
  body_too_large: 413,
  busy: 429,
  damaged_data: 500,
  internal: 500,
  unavailable: 503,
  timeout: 504,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

/** A failure whose message is fit to show: it names the thing, the cause and the way out. */
export class SkylogError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function badRequest(message: string): SkylogError {
  return new SkylogError('bad_request', message);
}

/** Returns a message for anything that may have been thrown. An error without a message gives its name. */
export function messageOf(error: unknown): string {
  // A refused connection to a name with several addresses arrives as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  if (error instanceof Error) return error.message || error.name;
  return String(error);
}

/** Returns the `code` of a system, Postgres or Skylog error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

const LONGEST_QUOTE = 80;

/** Quotes user input for a message, shortened if it is long. */
export function quote(text: string): string {
  const shown = text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE - 3)}...` : text;
  return JSON.stringify(shown);
}

/** Replaces control characters, so that users' text can neither drive a terminal nor begin a line of its own. */
export const printable = (line: string): string => line.replace(/\p{Cc}/gu, '?');
