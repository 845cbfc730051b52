// Jobs, with their options and results.

import type { Connection } from "./connection.js";
import { errorFromWire, Unavailable, type WireError } from "./errors.js";
import type { FilterSpec } from "./filters.js";
import type { Method, Span, Time } from "./types.js";
import type { NdArray } from "./values.js";

const PROGRESS_SECONDS = 0.2;

export interface FilterOptions extends Span {
  /** The last weighs the newest sample. */
  coefficients: readonly number[] | Float64Array | Float32Array;
  shift?: Time;
  rectify_input?: boolean;
  rectify_output?: boolean;
  exact?: boolean;
  /** Treats the coefficients as `setfilter` does: no delay, and right in physical units. */
  centred?: boolean;
}

type FirOutput = { directory?: string } & ({ name: string } | { output_record: string });

export type FirOptions = FilterOptions & FirOutput;
export type DesignedFirOptions = Omit<FilterOptions, "coefficients"> & FirOutput;

export interface SigampOptions extends Span {
  annotator?: string;
  before?: Time;
  after?: Time;
  window?: Time;
  count?: number;
  physical?: boolean;
  exact?: boolean;
}

export interface ConvertOptions extends Span {
  /** Names or indexes. */
  signals?: readonly (string | number)[];
  /** Those whose annotations go along. By default an EDF+ file's own. */
  annotators?: readonly string[];
  /** A WFDB record's signal format. By default one that loses nothing. */
  format?: number;
  /** A table's time column. */
  time?: "seconds" | "clock";
  overwrite?: boolean;
}

/** How to read a CSV, TSV, text or Parquet file, where it does not say. */
export interface TableOptions {
  /** Rows a second. */
  frequency?: number;
  separator?: string;
  decimal?: "point" | "comma" | "." | ",";
  skip_lines?: number;
  /** Its heading, its index, or "none". */
  time_column?: string | number;
  time_unit?: string;
  date_order?: "dmy" | "mdy" | "ymd";
  /** More words for a gap. */
  missing?: readonly string[];
  /** Of the text, such as "cp1251". */
  encoding?: string;
}

/** What stands for a session's settings in a job that has none. */
export interface JobSettings {
  gvmode?: number;
  ifreq?: number;
  method?: Method;
  filter?: FilterSpec;
}

export interface ConvertFileOptions extends ConvertOptions, TableOptions, JobSettings {
  /** As for `open`. */
  path?: string | readonly string[];
  directory?: string;
}

export interface FetchOptions {
  /** Only these of the source's. */
  records?: readonly string[];
  files?: readonly string[];
  /** Only these of each record's. */
  annotators?: readonly string[];
  /** Drops the folders of `records` and `files`. */
  flat?: boolean;
  /** Keeps no copy of a local file that differs. */
  overwrite?: boolean;
  /** False does not read SHA256SUMS.txt. */
  sums?: boolean;
}

type BatchKind =
  | (Partial<FilterOptions> & { kind: "fir" })
  | (SigampOptions & { kind: "sigamp" })
  | (ConvertOptions & TableOptions & { kind: "convert"; to?: string });

export type BatchOptions = BatchKind & JobSettings & {
  /** A directory, or a file that lists records. */
  records: string;
  output: string;
  scheduler?: string;
};

export interface Filtered {
  record: string;
  files: string[];
  frames: number;
  signals: string[];
  out_of_range: number;
}

export interface Converted {
  record: string;
  files: string[];
  frames: number;
  frequency: number;
  signals: string[];
  annotations: number;
}

export interface Fetched {
  /** With its version. */
  source: string;
  folder: string;
  /** Counts of files: copied, right already, and matched with their sums. */
  fetched: number;
  kept: number;
  checked: number;
  bytes: number;
  failures: { file: string; error: WireError }[];
}

export interface Amplitudes {
  signals: string[];
  units: string[];
  amplitudes: (number | null)[];
  counts: number[];
  frequency: number;
  times?: NdArray;
  measurements?: NdArray;
}

export interface BatchReport {
  results: string;
  records: number;
  ok: number;
  failed: number;
}

export interface JobStatus<R = unknown> {
  job: string;
  kind: "fir" | "sigamp" | "convert" | "fetch";
  batch: boolean;
  record: string;
  owner: number;
  state: "queued" | "running" | "done" | "failed" | "cancelled" | "interrupted";
  progress: number;
  done: number;
  failed: number;
  total: number | null;
  submitted: number;
  finished: number | null;
  error: WireError | null;
  warnings: string[];
  result?: R | null;
}

/** A job in the daemon. It runs on if its connection goes away. */
export class Job<R = unknown> {
  readonly #connection: Connection;

  constructor(
    connection: Connection,
    readonly id: string,
  ) {
    this.#connection = connection;
  }

  status(): Promise<JobStatus<R>> {
    return this.#connection.call("job", { job: this.id });
  }

  /** Its status once it is over, however it ended. */
  async wait(onProgress?: (status: JobStatus<R>) => void): Promise<JobStatus<R>> {
    const timeout = onProgress && PROGRESS_SECONDS;
    for (;;) {
      const status = await this.#connection.call<JobStatus<R>>("wait", { job: this.id, timeout });
      onProgress?.(status);
      if (status.state !== "queued" && status.state !== "running") return status;
    }
  }

  /** Waits for it, and rejects with what it failed with. */
  async result(onProgress?: (status: JobStatus<R>) => void): Promise<R> {
    const { state, error, warnings, result } = await this.wait(onProgress);
    this.#connection.warn(warnings);
    if (error) throw errorFromWire(error);
    if (state !== "done") throw new Unavailable(`job ${this.id} was ${state}, and nothing is running it now`);
    return result as R;
  }

  /** Its status once it has stopped. */
  cancel(): Promise<JobStatus<R>> {
    return this.#connection.call("cancel", { job: this.id });
  }

  /** Runs a batch's failed and unfinished records again, or a fetch. */
  async retry(): Promise<void> {
    await this.#connection.call("retry", { job: this.id });
  }
}
