// Joining the parts of what is too large for one reply.

import { LimitExceeded } from "./errors.js";
import { type AnySamples, Block, type NativeSignal, nativeSignals, type WireBlock } from "./samples.js";
import type { Delivery, WireNativeBlock } from "./stream.js";

type Kind = new (length: number) => AnySamples;

function allocate(kind: Kind, length: number): AnySamples {
  try {
    return new kind(length);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new LimitExceeded(`no array here holds ${length} samples; read fewer, or stream them`);
  }
}

/** Samples that arrive in parts. It takes the type of the widest, since one segment may need 32 bits. */
export class Gathered {
  #whole: AnySamples | undefined;
  #length = 0;

  /** `expected` is how many samples to make room for. */
  constructor(private readonly expected: number) {}

  add(part: AnySamples): void {
    const whole = this.#whole;
    const length = this.#length + part.length;
    const widest = whole && whole.BYTES_PER_ELEMENT >= part.BYTES_PER_ELEMENT ? whole : part;
    if (whole !== widest || length > whole.length) {
      this.#whole = allocate(widest.constructor as Kind, Math.max(this.expected, length));
      if (whole) this.#whole.set(whole.subarray(0, this.#length));
    }
    this.#whole!.set(part, this.#length);
    this.#length = length;
  }

  /** There must have been a part. */
  get samples(): AnySamples {
    return this.#whole!.subarray(0, this.#length);
  }
}

/** A whole stream as one block, or undefined if it is empty. */
export async function gatherRows(
  stream: AsyncIterable<Delivery<WireBlock>>,
): Promise<Block<AnySamples> | undefined> {
  let whole: Gathered | undefined;
  let last: Delivery<WireBlock> | undefined;
  for await (last of stream) {
    const { opened, block } = last;
    whole ??= new Gathered((opened.stop - opened.start) * block.samples.shape[1]!);
    whole.add(block.samples.data);
  }
  if (!whole || !last) return undefined;
  const { opened, block } = last;
  const [rows, columns] = block.samples.shape as [number, number];
  const samples = { shape: [block.start + rows - opened.start, columns], data: whole.samples };
  return new Block({ start: opened.start, samples }, opened.revision);
}

/** Each signal of a native stream whole, or undefined if it is empty. */
export async function gatherNative(
  stream: AsyncIterable<Delivery<WireNativeBlock>>,
): Promise<NativeSignal<AnySamples>[] | undefined> {
  let wholes: { frequency: number; start: number; gathered: Gathered }[] | undefined;
  for await (const { opened, block } of stream) {
    const parts = nativeSignals(opened.frequencies!, block);
    const seconds = (opened.stop - opened.start) / opened.frequency;
    // One to spare, since a span need not begin or end at one of a signal's samples.
    wholes ??= parts.map(({ frequency, start }) => ({
      frequency,
      start,
      gathered: new Gathered(Math.floor(seconds * frequency) + 1),
    }));
    for (const [at, part] of parts.entries()) wholes[at]!.gathered.add(part.samples);
  }
  return wholes?.map(({ gathered, ...rest }) => ({ ...rest, samples: gathered.samples }));
}
