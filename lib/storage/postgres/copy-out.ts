/** Sends several statements as one message, and gathers what those that are a binary COPY give. */

import type pg from 'pg';
import { type BinaryRow, rowsOfCopy } from './binary.ts';

export function copyOut(select: string): string {
  return `COPY (${select}) TO STDOUT (FORMAT binary)`;
}

/** Returns the rows of each COPY among some statements, in order. After a failure, the later ones are not run. */
export function runCopies(client: pg.ClientBase, statements: string[]): Promise<BinaryRow[][]> {
  return new Promise((resolve, reject) => client.query(new Copies(statements.join('; '), resolve, reject)));
}

/** A query of our own making, to which node-postgres hands each of the server's messages. */
class Copies implements pg.Submittable {
  private readonly results: BinaryRow[][] = [];
  private chunks: Buffer[] = [];

  constructor(
    readonly text: string,
    private readonly resolve: (results: BinaryRow[][]) => void,
    readonly handleError: (error: Error) => void,
  ) {}

  submit(connection: pg.Connection): void {
    connection.query(this.text);
  }

  handleCopyData({ chunk }: { chunk: Buffer }): void {
    // The chunk is a window on memory that the next read from the socket may write over.
    this.chunks.push(Buffer.from(chunk));
  }

  handleCommandComplete(): void {
    if (this.chunks.length > 0) this.results.push(rowsOfCopy(this.chunks));
    this.chunks = [];
  }

  handleReadyForQuery(): void {
    this.resolve(this.results);
  }
}
