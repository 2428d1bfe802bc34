/** Every failure that a user can meet, with its HTTP status. docs/querying.md lists them. */
export const ERROR_STATUS = {
  bad_request: 400,
  limit_exceeded: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  unknown_sensor: 404,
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

export function messageOf(error: unknown): string {
  // A refused connection to a name with several addresses arrives as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message || error.name : String(error);
}

/** The `code` of a system, Postgres or Skylog error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

/** Quotes user input for a message, shortened if it is long. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 77)}...` : text);
}
