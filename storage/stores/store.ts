export interface ByteRange {
  offset: number;
  length: number;
}

export interface ListedObject {
  key: string;
  size: number;
}

/** Where objects live. Keys are ASCII paths; an object is written once and never changed. */
export interface Store {
  /** Where the store is, without its secrets. */
  readonly label: string;
  /** Creates the bucket or folder if it is not there. */
  create(): Promise<void>;
  /** Returns once the object is durable. After a failure it is there whole or not at all. */
  put(key: string, bytes: Buffer): Promise<void>;
  /** Undefined if there is no such object. A range that passes the object's end gives what there is. */
  get(key: string, range?: ByteRange): Promise<Buffer | undefined>;
  /** It is no fault if there is no such object. */
  delete(key: string): Promise<void>;
  /** The objects under a folder such as `days/`, or under the empty prefix, in order of key. */
  list(folder: string, after?: string): AsyncIterable<ListedObject>;
  close(): void;
}
