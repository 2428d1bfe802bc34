/** Canonical JSON that goes into a reply as it is. */
export class RawJson {
  constructor(readonly text: string) {}
}
