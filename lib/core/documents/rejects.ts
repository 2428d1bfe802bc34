/** Every reason to refuse a document. The rejects table, the metrics and the docs all use these names. */

/** Each reason, with the message of a Refusal that gives none of its own. */
export const REJECT_REASONS = {
  invalid_json: 'The text is not JSON',
  invalid_utf8: 'A string is not valid UTF-8',
  not_an_object: 'The document is not a JSON object',
  missing_name: 'The document has no `name`',
  invalid_name: '`name` is empty, is not a string, or holds a lone surrogate',
  name_too_long: '`name` is over the limit',
  missing_time: 'The document has no `time`',
  invalid_time: '`time` is neither a finite number nor an RFC 3339 string',
  time_out_of_range: '`time` is outside the years 1900 to 2199',
  document_too_large: 'The document is over the size limit',
  too_deep: 'Arrays and objects are nested beyond the limit',
  too_many_sensors: 'A new sensor would pass `max-sensors`',
} as const;

export type RejectReason = keyof typeof REJECT_REASONS;

/** Thrown for a document that cannot be stored. */
export class Refusal extends Error {
  constructor(
    readonly reason: RejectReason,
    message: string = REJECT_REASONS[reason],
  ) {
    super(message);
  }
}
