// Filters: asking for one, and looking at what was designed.

import type { NdArray } from "./values.js";

/** Frequencies are in Hz. Any of these go together. */
export interface FilterSpec {
  lowpass?: number | null;
  highpass?: number | null;
  bandpass?: readonly [low: number, high: number];
  notch?: number | readonly number[];
  /** Centred on each sample. The last weighs the newest. */
  coefficients?: readonly number[] | Float64Array | Float32Array | null;
}

export interface WireFilter {
  frequency: number;
  signals: number[];
  description: string;
  coefficients: NdArray<Float64Array>;
}

/** A session's filter as it applies to the signals of one rate. */
export class Filter {
  readonly frequency: number;
  /** Their indexes. */
  readonly signals: number[];
  /** Empty if they pass unchanged. */
  readonly description: string;
  readonly coefficients: Float64Array;

  constructor(wire: WireFilter) {
    this.frequency = wire.frequency;
    this.signals = wire.signals;
    this.description = wire.description;
    this.coefficients = wire.coefficients.data;
  }

  /** The gain at a frequency in Hz: 1 passes unchanged, and 0.00316 is 50 dB down. */
  response(frequency: number): number {
    const step = (2 * Math.PI * frequency) / this.frequency;
    let real = 0;
    let imaginary = 0;
    this.coefficients.forEach((coefficient, at) => {
      real += coefficient * Math.cos(step * at);
      imaginary += coefficient * Math.sin(step * at);
    });
    return Math.hypot(real, imaginary);
  }
}
