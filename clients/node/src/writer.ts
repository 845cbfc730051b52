// Writing annotations.

import type { OpenedAnnotator } from "./annotations.js";
import type { Connection } from "./connection.js";
import { Labels } from "./labels.js";
import type { Written } from "./types.js";

const ROW_BYTES = 320; // at most, with a full aux
const NOTQRS = 0;

export interface NewAnnotation {
  /** In ticks of the writer's `frequency`. */
  time: number | bigint;
  /** A symbol such as "N", or a type code. */
  symbol: string | number;
  subtyp?: number;
  chan?: number;
  num?: number;
  aux?: string | Uint8Array | null;
}

/** Only `close` publishes the file. Disposal cannot tell success from an exception, so it abandons. */
export class AnnotationWriter implements AsyncDisposable {
  readonly file: string;
  readonly frequency: number;
  /** How many annotations were put before this handle was opened. */
  readonly recovered: number;
  readonly #connection: Connection;
  readonly #handle: number;
  readonly #labels: Labels;
  #isOpen = true;

  constructor(connection: Connection, opened: OpenedAnnotator) {
    this.file = opened.file;
    this.frequency = opened.frequency;
    this.recovered = opened.count;
    this.#connection = connection;
    this.#handle = opened.handle;
    this.#labels = new Labels(opened.labels);
  }

  /** Adds annotations in any order. Resolves with their number, once they are on disk. */
  async put(annotations: Iterable<NewAnnotation>): Promise<number> {
    const rows = [...annotations];
    const codes = rows.map(({ symbol }) =>
      typeof symbol === "string" ? this.#labels.codeOf(symbol) : symbol,
    );
    const step = Math.max(1, Math.floor(this.#connection.requestBytes / ROW_BYTES));
    const parts = [];
    // All parts are sent at once, so that a later call cannot come between them.
    for (let at = 0; at < rows.length; at += step) {
      parts.push(this.#putPart(rows.slice(at, at + step), codes.slice(at, at + step)));
    }
    return (await Promise.all(parts)).reduce((sum, count) => sum + count, 0);
  }

  /** Plain lists let the daemon refuse a value that a typed array would wrap. */
  #putPart(rows: NewAnnotation[], anntyp: number[]): Promise<number> {
    return this.#connection.call("putann", {
      handle: this.#handle,
      time: rows.map((row) => row.time),
      anntyp,
      subtyp: rows.map((row) => row.subtyp ?? 0),
      chan: rows.map((row) => row.chan ?? 0),
      num: rows.map((row) => row.num ?? 0),
      aux: rows.map((row) => row.aux ?? null),
    });
  }

  /** Removes whatever is at these places. */
  async delete(places: Iterable<Pick<NewAnnotation, "time" | "chan" | "num">>): Promise<void> {
    await this.put(Array.from(places, ({ time, chan, num }) => ({ time, chan, num, symbol: NOTQRS })));
  }

  /** Publishes the file, unless others still share the writer. */
  close(): Promise<Written> {
    return this.#close({});
  }

  /** Takes back what this handle put or resumed. */
  discard(): Promise<Written> {
    return this.#close({ discard: true });
  }

  /** Leaves the file as it was, and the work for mode `resume`. */
  abandon(): Promise<Written> {
    return this.#close({ abandon: true });
  }

  async #close(how: object): Promise<Written> {
    const written = await this.#connection.call<Written>("annclose", { handle: this.#handle, ...how });
    this.#isOpen = false;
    return written;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (!this.#isOpen || !this.#connection.isOpen) return;
    await this.abandon();
    this.#connection.warn([`${this.file} was not published, since its writer was not closed; resume it`]);
  }
}
