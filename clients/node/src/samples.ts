// Blocks of samples.

import type { NdArray } from "./values.js";

/** A digital sample that is missing or invalid. */
export const INVALID = -32768;

export type Samples = Int16Array | Int32Array | Float64Array;

export interface WireBlock {
  start: number;
  samples: NdArray<Samples>;
}

/** One signal at its own rate. `start` counts its own samples. */
export interface NativeSignal {
  frequency: number;
  start: number;
  samples: Samples;
}

/** Consecutive rows, from row `start` of the record. */
export class Block {
  readonly start: number;
  readonly rows: number;
  readonly columns: number;
  /** Row after row. */
  readonly samples: Samples;
  /** Of the settings with which it was read. */
  readonly revision: number;

  constructor({ start, samples }: WireBlock, revision: number) {
    this.start = start;
    [this.rows, this.columns] = samples.shape as [number, number];
    this.samples = samples.data;
    this.revision = revision;
  }

  get stop(): number {
    return this.start + this.rows;
  }

  /** A copy of one column. */
  column(index: number): Samples {
    if (!Number.isInteger(index) || index < 0 || index >= this.columns) {
      throw new RangeError(`there is no column ${index} in a block of ${this.columns}`);
    }
    const column = this.samples.slice(0, this.rows);
    for (let row = 0; row < this.rows; row++) column[row] = this.samples[row * this.columns + index]!;
    return column;
  }
}
