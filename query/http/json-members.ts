/**
 * Helps to write a reply by hand. That is needed where it holds values or attributes as they were published, which a
 * pass through JSON.parse and JSON.stringify would change.
 */

/** The JSON of an object's members, without the braces around them, so that further members can be added as text. */
export function membersText(fields: object): string {
  return JSON.stringify(fields).slice(1, -1);
}

/** The JSON of `fields` and of a last member `key`, as far as the bracket that opens that member's list. */
export function openList(fields: object, key: string): string {
  return JSON.stringify({ ...fields, [key]: [] }).slice(0, -']}'.length);
}
