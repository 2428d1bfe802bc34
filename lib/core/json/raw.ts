/** Lets a reply hold JSON that is already text. To parse it and write it again could change its numbers. */

/** Canonical JSON that goes into a reply as it is. */
export class RawJson {
  constructor(readonly text: string) {}
}
