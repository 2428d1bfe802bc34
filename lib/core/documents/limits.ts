/** The fixed limits on what Skylog takes. docs/publishing.md lists those on documents. */

export const LIMITS = {
  documentBytes: 4 * 1024 * 1024,
  /** How deeply arrays and objects may be nested, the document itself included. */
  depth: 128,
  nameBytes: 4096,
  /** 1900-01-01T00:00:00Z, inclusive. */
  earliestTime: -2_208_988_800,
  /** 2200-01-01T00:00:00Z, exclusive. */
  latestTime: 7_258_118_400,
  /** How far ahead of our clock a sample may be and still count as "latest", in seconds. */
  clockSkew: 60,
  /** The characters of a regular expression that a user gives. */
  regexLength: 8192,
} as const;
