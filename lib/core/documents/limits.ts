/** What Skylog refuses to store. docs/publishing.md lists these. */
export const LIMITS = {
  documentBytes: 4 * 1024 * 1024,
  depth: 128,
  nameBytes: 4096,
  /** 1900-01-01T00:00:00Z, inclusive. */
  earliestTime: -2_208_988_800,
  /** 2200-01-01T00:00:00Z, exclusive. */
  latestTime: 7_258_118_400,
  /** How far ahead of our clock a sample may be and still count as "latest", in seconds. */
  clockSkew: 60,
  regexLength: 8192,
} as const;
