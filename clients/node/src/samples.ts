// Blocks of samples.

/** A digital sample that is missing or invalid. */
export const INVALID = -32768;

export type Samples = Int16Array | Int32Array | Float64Array;

export type AnySamples = Samples | Float32Array;

/** Asks for floats, digital ones too, with NaN where invalid. */
export type Dtype = "float32" | "float64";

/** What a read gives with this `dtype`. */
export type SamplesOf<D extends Dtype | undefined> = D extends "float32"
  ? Float32Array
  : D extends "float64"
    ? Float64Array
    : Samples;

export interface WireSamples {
  shape: number[];
  data: AnySamples;
}

export interface WireBlock {
  start: number;
  samples: WireSamples;
}

/** One signal at its own rate. `start` counts its own samples. */
export interface NativeSignal<T extends AnySamples = Samples> {
  frequency: number;
  start: number;
  samples: T;
}

/** Each signal's samples from the session's row `start` to its row `stop`. A slow signal may have none. */
export interface NativeBlock<T extends AnySamples = Samples> {
  start: number;
  stop: number;
  signals: NativeSignal<T>[];
}

export function nativeSignals(
  frequencies: number[],
  { starts, samples }: { starts: number[]; samples: WireSamples[] },
): NativeSignal<AnySamples>[] {
  return samples.map(({ data }, at) => ({ frequency: frequencies[at]!, start: starts[at]!, samples: data }));
}

/** Consecutive rows, from row `start` of the record. */
export class Block<T extends AnySamples = Samples> {
  readonly start: number;
  readonly rows: number;
  readonly columns: number;
  /** Row after row. */
  readonly samples: T;
  /** Of the settings with which it was read. */
  readonly revision: number;

  constructor({ start, samples }: WireBlock, revision: number) {
    this.start = start;
    [this.rows, this.columns] = samples.shape as [number, number];
    this.samples = samples.data as T;
    this.revision = revision;
  }

  get stop(): number {
    return this.start + this.rows;
  }

  /** A copy of one column. */
  column(index: number): T {
    if (!Number.isInteger(index) || index < 0 || index >= this.columns) {
      throw new RangeError(`there is no column ${index} in a block of ${this.columns}`);
    }
    const column = this.samples.slice(0, this.rows) as T;
    for (let row = 0; row < this.rows; row++) column[row] = this.samples[row * this.columns + index]!;
    return column;
  }
}
