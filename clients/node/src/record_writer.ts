// Writing a record.

import type { Connection } from "./connection.js";
import { BadRequest } from "./errors.js";
import type { AnySamples } from "./samples.js";

const PART_BYTES = 4 << 20; // of a large append, unless the daemon's limit is lower
const SAMPLE_TYPES = [Int16Array, Int32Array, Float32Array, Float64Array];

export interface NewSignal {
  name?: string;
  units?: string;
  /** ADC units in a physical unit. 0 is uncalibrated. */
  gain?: number;
  baseline?: number;
  format?: number;
  /** Samples in a frame. */
  spf?: number;
  resolution?: number;
  zero?: number;
  file?: string;
}

export interface CreateOptions {
  /** Frames a second. This and `signals` are needed, except to resume. */
  frequency?: number;
  signals?: readonly NewSignal[];
  /** Refuse an existing record (the default), replace it, or append to it. */
  mode?: "x" | "w" | "a";
  /** By default the working directory. A daemon's `--output` overrides it. */
  directory?: string;
  /** ISO 8601. */
  base_time?: string;
  base_date?: string;
  comments?: readonly string[];
  /** False: the record appears whole when it is closed, with any gain and format that were left out chosen. */
  live?: boolean;
  /** False writes only the signal files. Unless `live` is false, each signal must name its `file`. */
  header?: boolean;
  /** Bytes that each signal file begins with. */
  prolog?: Uint8Array;
  /** Clips a value that does not fit, with a warning, in place of refusing it. */
  clip?: boolean;
}

/** What is yet to be chosen, or to be known, is null. */
export type WrittenSignal = Required<Pick<NewSignal, "name" | "units" | "spf" | "zero" | "file">> &
  Record<"gain" | "baseline" | "format" | "resolution" | "initial" | "checksum", number | null>;

export interface WrittenRecord {
  file: string;
  frames: number;
  frequency: number;
  signals: WrittenSignal[];
}

/** Only `close` finishes the record. Disposal cannot tell success from an exception, so it abandons. */
export class RecordWriter implements AsyncDisposable {
  readonly file: string;
  readonly frequency: number;
  readonly signals: readonly WrittenSignal[];
  readonly #connection: Connection;
  readonly #writer: number;
  #frames: number;
  #promised: number; // the frames that it will have if the appends under way succeed
  #appending = 0;
  #isOpen = true;

  constructor(connection: Connection, created: WrittenRecord & { writer: number }) {
    this.file = created.file;
    this.frequency = created.frequency;
    this.signals = created.signals;
    this.#connection = connection;
    this.#writer = created.writer;
    this.#frames = this.#promised = created.frames;
  }

  /** How many are stored. */
  get frames(): number {
    return this.#frames;
  }

  /**
   * Adds whole frames, or none, and resolves with the record's length. Those of a live record are then on
   * disk and readable. Floats are physical, with NaN where invalid; integers are digital, with `invalid`.
   * If it fails, so do the appends that were made before it had, since their samples would come too early.
   */
  async append(samples: AnySamples, options: { invalid?: number } = {}): Promise<number> {
    const parts = this.#parts(samples);
    const params = { ...options, writer: this.#writer, start: this.#promised };
    this.#promised += samples.length / this.#frameSamples;
    this.#appending++;
    try {
      // All parts are sent at once, so that a later call cannot come between them.
      const replies = parts.map((part) => this.#connection.warned<Stored>("putvec", { ...params, ...part }));
      const outcomes = await Promise.allSettled(replies);
      for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
      const { frames } = await replies.at(-1)!;
      this.#frames = Math.max(this.#frames, frames);
      return frames;
    } finally {
      if (--this.#appending === 0) this.#promised = this.#frames;
    }
  }

  get #frameSamples(): number {
    return this.signals.reduce((sum, signal) => sum + signal.spf, 0);
  }

  #parts(samples: AnySamples): object[] {
    if (!SAMPLE_TYPES.some((kind) => samples instanceof kind)) {
      throw new BadRequest(
        "samples must be a Float64Array or a Float32Array (physical), or an Int16Array or an Int32Array (digital)",
      );
    }
    const width = this.#frameSamples;
    const frames = samples.length / width;
    if (!Number.isInteger(frames)) {
      throw new BadRequest(`${samples.length} samples are not whole frames, of ${width} each`);
    }
    const bytes = Math.min(PART_BYTES, this.#connection.requestBytes / 2);
    const step = Math.max(1, Math.floor(bytes / samples.BYTES_PER_ELEMENT / width));
    if (frames <= step) return [{ samples }];
    const parts = [];
    for (let row = 0; row < frames; row += step) {
      parts.push({ samples: samples.subarray(row * width, (row + step) * width), row, more: row + step < frames });
    }
    return parts;
  }

  /** Finishes the record, which ends the streams that follow it. If it fails, the writer is still open. */
  close(): Promise<WrittenRecord> {
    return this.#finish({});
  }

  /** Takes back all that this writer appended. A record that it started is removed. */
  async discard(): Promise<void> {
    await this.#finish({ discard: true });
  }

  /** Leaves a live record interrupted, for mode `a`, and drops any other. */
  async abandon(): Promise<void> {
    await this.#finish({ abandon: true });
  }

  async #finish(how: object): Promise<WrittenRecord> {
    const written = await this.#connection.warned<WrittenRecord>("finish", { writer: this.#writer, ...how });
    this.#isOpen = false;
    return written;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (!this.#isOpen || !this.#connection.isOpen) return;
    await this.abandon();
    this.#connection.warn([`${this.file} was not finished, since its writer was not closed`]);
  }
}

interface Stored {
  frames: number;
}
