// Many windows of a record, in as many requests as their size calls for.

import { BadRequest, Stale } from "./errors.js";
import { Gathered } from "./gathering.js";
import { type AnySamples, Block, type Samples, type WireSamples } from "./samples.js";
import type { Time } from "./types.js";

const MOST_WINDOWS = 1 << 16; // in a request
const USUAL_REPLY_BYTES = 8 << 20;
const WIDEST_SAMPLE_BYTES = 8;

export interface WireWindows {
  starts: number[];
  samples: WireSamples;
  revision: number;
}

/** Spans of one length. Iterating gives each as a block. */
export class Windows<T extends AnySamples = Samples> implements Iterable<Block<T>> {
  readonly starts: number[];
  /** In each window. */
  readonly rows: number;
  readonly columns: number;
  /** Window after window, each row after row. */
  readonly samples: T;
  readonly revision: number;

  constructor({ starts, samples, revision }: WireWindows) {
    this.starts = starts;
    [, this.rows, this.columns] = samples.shape as [number, number, number];
    this.samples = samples.data as T;
    this.revision = revision;
  }

  get length(): number {
    return this.starts.length;
  }

  /** One window, which shares its memory with `samples`. */
  window(index: number): Block<T> {
    const start = this.starts[index];
    if (start === undefined) throw new RangeError(`there is no window ${index} among ${this.length}`);
    const size = this.rows * this.columns;
    const data = this.samples.subarray(index * size, (index + 1) * size);
    return new Block({ start, samples: { shape: [this.rows, this.columns], data } }, this.revision);
  }

  *[Symbol.iterator](): Iterator<Block<T>> {
    for (let index = 0; index < this.length; index++) yield this.window(index);
  }
}

/** Where windows of one shape come from. */
export interface WindowSource {
  rows: number;
  columns: number;
  replyBytes: number;
  ask(starts: Time[]): Promise<WireWindows>;
  /** A window that may be too large for a reply, cut at the record's end. */
  read(start: Time): Promise<Block<AnySamples>>;
}

async function readAlone(source: WindowSource, time: Time): Promise<WireWindows> {
  if (typeof time !== "string" && time < 0) throw new BadRequest(`window 0 starts at ${time}, below 0`);
  const { start, rows, columns, samples, revision } = await source.read(time);
  if (rows < source.rows) {
    throw new BadRequest(`window 0, from sample ${start} to ${start + source.rows}, passes the record's end`);
  }
  return { starts: [start], samples: { shape: [1, rows, columns], data: samples }, revision };
}

export async function readWindows(source: WindowSource, times: Time[]): Promise<WireWindows> {
  const { rows, columns, replyBytes } = source;
  const windowBytes = Math.max(rows * columns, 1) * WIDEST_SAMPLE_BYTES;
  const fitting = Math.min(Math.floor(Math.min(replyBytes, USUAL_REPLY_BYTES) / windowBytes), MOST_WINDOWS);
  if (times.length <= fitting) return source.ask(times);

  const step = Math.max(fitting, 1);
  const whole = new Gathered(times.length * rows * columns);
  const starts: number[][] = [];
  let revision: number | undefined;
  for (let at = 0; at < times.length; at += step) {
    const asked = fitting ? source.ask(times.slice(at, at + step)) : readAlone(source, times[at]!);
    const part = await asked.catch((error: unknown) => {
      if (!at || !(error instanceof BadRequest)) throw error;
      throw new BadRequest(`${error.message} (counting windows from starts[${at}])`);
    });
    if (part.revision !== (revision ??= part.revision)) {
      throw new Stale("the session's settings were changed while its windows were being read; read them again");
    }
    starts.push(part.starts);
    whole.add(part.samples.data);
  }
  const samples = { shape: [times.length, rows, columns], data: whole.samples };
  return { starts: starts.flat(), samples, revision: revision! };
}
