// The protocol's parameters and results, under its own names.

import type { Dtype } from "./samples.js";

/** A sample number, or a time string such as "1:30.5" or "[10:45:00]". */
export type Time = number | bigint | string;
export type Method = "wfdb" | "linear" | "polyphase";

export interface Hello {
  protocol: number;
  version: string;
  methods: string[];
  limits: Record<string, number> & { request_bytes: number; reply_bytes: number };
}

export interface Settings {
  gvmode: number;
  ifreq: number;
  method: Method;
  afreq: number;
  spf: number;
  sampfreq: number;
  length: number;
  /** What the session's `setfilter` last asked for, in Hz. */
  filter: {
    highpass: number | null;
    lowpass: number | null;
    notch: number[];
    coefficients: number[] | null;
  } | null;
  revision: number;
}

export interface Signal {
  name: string;
  description: string;
  units: string;
  gain: number;
  calibrated: boolean;
  baseline: number;
  /** The baseline before rounding: an EDF file's need not be whole. */
  physical_zero: number;
  frequency: number;
  spf: number;
  file: string;
  format: number;
  skew: number;
  offset: number;
  resolution: number;
  zero: number;
  initial: number;
  checksum: number | null;
  block_size: number;
  present: [start: number, stop: number][] | null;
}

export interface Info {
  record: string;
  file: string | null;
  name: string | null;
  frame_frequency: number;
  counter_frequency: number;
  base_counter: number;
  frames: number;
  length: number;
  position: number;
  base_time: string | null;
  base_date: string | null;
  signals: Signal[];
  segments: { name: string; start: number; stop: number }[];
  gaps: [start: number, stop: number][];
  settings: Omit<Settings, "revision">;
  revision: number;
  comments: string[];
  warnings: string[];
}

export interface Span {
  start?: Time;
  stop?: Time;
}

export interface SampleOptions {
  /** Names or indexes. */
  signals?: readonly (string | number)[];
  /** Floats in each signal's units, with NaN where invalid. */
  physical?: boolean;
}

export interface AnyDtype<D extends Dtype | undefined = Dtype | undefined> {
  dtype?: D;
}

export interface ReadOptions extends Span, SampleOptions {
  count?: number;
  origin?: Time;
}

export interface StreamOptions extends Span, SampleOptions {
  /** Rows in a block. */
  block?: number;
  /** How many blocks the daemon may send ahead of the loop. */
  credit?: number;
  /** 1 paces the blocks in real time. */
  speed?: number;
  /** Goes on as the record grows, and ends when it is finished; `Unfinished` if its writer is interrupted. */
  follow?: boolean;
  /** With `follow`, the seconds to wait for a record that does not change. */
  timeout?: number;
  /** Ends the loop with `Cancelled`, even while it waits for a block. */
  signal?: AbortSignal;
  origin?: Time;
}

export interface Label {
  code: number;
  symbol: string;
  description?: string;
}

export interface WriterOptions {
  /** Write a file (the default), write one unless it exists, edit one, or continue an unfinished writer. */
  mode?: "w" | "x" | "a" | "resume";
  sort?: boolean;
  directory?: string;
  labels?: readonly Label[];
  notes?: readonly string[];
}

/** The ways to finish after `Stale`, when another program has changed the file. Choose one. */
export interface CloseOptions {
  /** Apply the puts and deletes to the file as it is now. */
  merge?: boolean;
  /** Replace the file all the same. */
  force?: boolean;
  /** Write this new file instead. */
  saveAs?: string;
}

export interface Written {
  file: string;
  count: number;
  published: boolean;
}

/** As `Written`, but `count` is null if there was nothing to sort, or nothing to bring back. */
export type Rewritten = Omit<Written, "count"> & { count: number | null };

export interface SortOptions extends Span {
  /** Another annotator to write. */
  output?: string;
  directory?: string;
}

/** The work of an annotation writer that was never closed. */
export interface Journal {
  file: string;
  record: string | null;
  annotator: string | null;
  owner: number | null;
  count?: number;
  /** How many of `count` come from authors who closed. */
  finished?: number;
  damaged?: boolean;
  warnings?: string[];
  /** Why the journal, which is then `file`, does not say what it is for. */
  error?: string;
}
