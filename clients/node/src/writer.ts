// Writing annotations.

import { resolve } from "node:path";

import type { OpenedAnnotator } from "./annotations.js";
import type { Connection } from "./connection.js";
import { Labels } from "./labels.js";
import type { CloseOptions, Written } from "./types.js";

const ROW_BYTES = 320; // at most, with a full aux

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

type Place = Pick<NewAnnotation, "time" | "chan" | "num">;
type Warned = { warnings: string[] };

/** Plain lists let the daemon refuse a value that a typed array would wrap. */
function placesOf(rows: Place[]): object {
  return {
    time: rows.map((row) => row.time),
    chan: rows.map((row) => row.chan ?? 0),
    num: rows.map((row) => row.num ?? 0),
  };
}

export function closingParams({ saveAs, ...ways }: CloseOptions): object {
  return saveAs === undefined ? ways : { ...ways, save_as: resolve(saveAs) };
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

  /** Adds annotations in any order. Resolves with their number once all are on disk, or stores none. */
  async put(annotations: Iterable<NewAnnotation>): Promise<number> {
    const rows = Array.from(annotations, ({ symbol, ...rest }) => ({
      ...rest,
      anntyp: typeof symbol === "string" ? this.#labels.codeOf(symbol) : symbol,
    }));
    return this.#send("putann", rows, (part) => ({
      ...placesOf(part),
      anntyp: part.map((row) => row.anntyp),
      subtyp: part.map((row) => row.subtyp ?? 0),
      aux: part.map((row) => row.aux ?? null),
    }));
  }

  /** Removes whatever is at these places, and resolves with how many annotations. Warns of an empty place. */
  async delete(places: Iterable<Place>): Promise<number> {
    const deleted = await this.#send<Place, { count: number } & Warned>("delann", [...places], placesOf);
    this.#connection.warn(deleted.warnings);
    return deleted.count;
  }

  /** The daemon stores nothing until it has every part, and answers for the whole after the last. */
  async #send<Row, Result>(method: string, rows: Row[], columnsOf: (part: Row[]) => object): Promise<Result> {
    const step = Math.max(1, Math.floor(this.#connection.requestBytes / ROW_BYTES));
    const replies: Promise<Result>[] = [];
    // All parts are sent at once, so that a later call cannot come between them.
    for (let row = 0; row === 0 || row < rows.length; row += step) {
      const part = rows.length > step ? { row, more: row + step < rows.length } : {};
      const columns = columnsOf(rows.slice(row, row + step));
      replies.push(this.#connection.call<Result>(method, { handle: this.#handle, ...columns, ...part }));
    }
    return (await Promise.all(replies)).at(-1) as Result;
  }

  /** Publishes the file, unless others still share the writer. After `Stale` it is still open. */
  close(options: CloseOptions = {}): Promise<Written> {
    return this.#close(closingParams(options));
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
    const params = { handle: this.#handle, ...how };
    const written = await this.#connection.call<Written & Warned>("annclose", params);
    this.#isOpen = false;
    this.#connection.warn(written?.warnings ?? []); // abandoning gives no result
    return written;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (!this.#isOpen || !this.#connection.isOpen) return;
    await this.abandon();
    this.#connection.warn([`${this.file} was not published, since its writer was not closed; resume it`]);
  }
}
