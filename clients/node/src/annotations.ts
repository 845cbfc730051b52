// Reading annotations.

import { isUtf8 } from "node:buffer";

import type { Connection } from "./connection.js";
import { BadRequest } from "./errors.js";
import { BEAT_CODES, Labels } from "./labels.js";
import type { Label, Span } from "./types.js";

const ROWS_A_PAGE = 100_000;

/** What `annopen` answers. */
export interface OpenedAnnotator {
  handle: number;
  file: string;
  count: number;
  frequency: number;
  resolution: number | null;
  labels: Label[];
  notes: string[];
  warnings: string[];
}

type Column<T> = { data: ArrayLike<T> };

type Page = Record<"anntyp" | "subtyp" | "chan" | "num", Column<number>> & {
  time: Column<number | bigint>;
  aux: (Uint8Array | null)[];
  onset?: Column<number>;
  duration?: Column<number>;
};

export interface Annotation {
  time: number;
  symbol: string;
  subtyp: number;
  chan: number;
  num: number;
  aux: Uint8Array | null;
  /** `aux` without its final NUL, as UTF-8 if it is that and else as Latin-1. */
  text: string | null;
  /** In seconds, and only from an EDF+ file. The duration is NaN if it has none. */
  onset?: number;
  duration?: number;
}

function textOf(aux: Uint8Array): string {
  return Buffer.from(aux)
    .toString(isUtf8(aux) ? "utf8" : "latin1")
    .replace(/\0+$/, "");
}

function joined<T extends Float64Array | Int8Array | Uint8Array>(whole: T, parts: ArrayLike<number>[]): T {
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** A column for each field. Iterating gives rows. */
export class Annotations implements Iterable<Annotation> {
  /** Exact, since the protocol keeps annotation times within 2^53. */
  readonly time: Float64Array;
  readonly anntyp: Uint8Array;
  readonly subtyp: Int8Array;
  readonly chan: Uint8Array;
  readonly num: Int8Array;
  readonly aux: (Uint8Array | null)[];
  /** In seconds, and only from an EDF+ file. A duration is NaN where there is none. */
  readonly onset?: Float64Array;
  readonly duration?: Float64Array;
  readonly frequency: number;
  /** The ticks a second of the file's own times, or null if they count frames. */
  readonly resolution: number | null;
  readonly labels: Label[];
  readonly notes: string[];
  readonly #labels: Labels;
  readonly #opened: OpenedAnnotator;

  constructor(pages: Page[], opened: OpenedAnnotator) {
    const parts = (name: Exclude<keyof Page, "time" | "aux">) => pages.map((page) => page[name]!.data);
    const times = pages.map((page) => Float64Array.from(page.time.data, Number));
    this.aux = pages.flatMap((page) => page.aux);
    this.time = joined(new Float64Array(this.length), times);
    this.anntyp = joined(new Uint8Array(this.length), parts("anntyp"));
    this.subtyp = joined(new Int8Array(this.length), parts("subtyp"));
    this.chan = joined(new Uint8Array(this.length), parts("chan"));
    this.num = joined(new Int8Array(this.length), parts("num"));
    if (pages[0]?.duration) {
      this.onset = joined(new Float64Array(this.length), parts("onset"));
      this.duration = joined(new Float64Array(this.length), parts("duration"));
    }
    this.frequency = opened.frequency;
    this.resolution = opened.resolution;
    this.#opened = opened;
    this.labels = opened.labels;
    this.notes = opened.notes;
    this.#labels = new Labels(opened.labels);
  }

  get length(): number {
    return this.aux.length;
  }

  get symbols(): string[] {
    return Array.from(this.anntyp, (code) => this.#labels.symbolOf(code));
  }

  /** Only those that mark a heartbeat, in order of time: no rhythm changes, noise or comments. */
  beats(): Annotations {
    const rows = [...this.aux.keys()]
      .filter((row) => BEAT_CODES.includes(this.anntyp[row]!))
      .sort((a, b) => this.time[a]! - this.time[b]!);
    const chosen = (column: ArrayLike<number>) => ({ data: rows.map((row) => column[row]!) });
    const page = {
      time: chosen(this.time),
      anntyp: chosen(this.anntyp),
      subtyp: chosen(this.subtyp),
      chan: chosen(this.chan),
      num: chosen(this.num),
      aux: rows.map((row) => this.aux[row] ?? null),
      onset: this.onset && chosen(this.onset),
      duration: this.duration && chosen(this.duration),
    };
    return new Annotations([page], this.#opened);
  }

  /** The seconds from each beat to the next. `between` keeps those whose two beats both have such a symbol. */
  rrIntervals(between?: readonly string[]): Float64Array {
    const known = BEAT_CODES.map((code) => this.#labels.symbolOf(code));
    for (const symbol of between ?? []) {
      if (known.includes(symbol)) continue;
      throw new BadRequest(`'${symbol}' is not the symbol of a beat; those are ${known.join(" ")}`);
    }
    const { time, symbols } = this.beats();
    const isWanted = symbols.map((symbol) => between?.includes(symbol) ?? true);
    return time
      .subarray(1)
      .map((later, row) => (later - time[row]!) / this.frequency)
      .filter((_, row) => isWanted[row] && isWanted[row + 1]);
  }

  *[Symbol.iterator](): Iterator<Annotation> {
    for (const [row, aux] of this.aux.entries()) {
      yield {
        time: this.time[row]!,
        symbol: this.#labels.symbolOf(this.anntyp[row]!),
        subtyp: this.subtyp[row]!,
        chan: this.chan[row]!,
        num: this.num[row]!,
        aux,
        text: aux && textOf(aux),
        ...(this.duration && { onset: this.onset![row], duration: this.duration[row] }),
      };
    }
  }
}

/** Reads a span through a handle, and closes it. */
export async function readAnnotations(
  connection: Connection,
  opened: OpenedAnnotator,
  { start, stop }: Span,
): Promise<Annotations> {
  const { handle } = opened;
  const pages: Page[] = [];
  try {
    if (start !== undefined) await connection.call("iannsettime", { handle, time: start });
    do pages.push(await connection.call<Page>("getann", { handle, count: ROWS_A_PAGE, stop }));
    while (pages.at(-1)?.aux.length === ROWS_A_PAGE);
  } finally {
    connection.notify("annclose", { handle });
  }
  return new Annotations(pages, opened);
}
