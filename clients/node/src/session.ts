// A session on one record.

import { EventEmitter } from "node:events";

import { type Annotations, type OpenedAnnotator, readAnnotations } from "./annotations.js";
import type { Connection } from "./connection.js";
import { BadRequest } from "./errors.js";
import { type Amplitudes, type Filtered, type FirOptions, Job, type SigampOptions } from "./jobs.js";
import { withAbsoluteDirectory } from "./paths.js";
import { Block, type NativeSignal, type Samples, type WireBlock } from "./samples.js";
import { streamBlocks } from "./stream.js";
import type * as wire from "./types.js";
import type { NdArray } from "./values.js";
import { AnnotationWriter } from "./writer.js";

interface Warned {
  warnings: string[];
}

interface NativeReply extends Warned {
  samples: NdArray<Samples>[];
  frequencies: number[];
  starts: number[];
}

/** Emits `changed` when another client changes its settings. Spans are half-open. */
export class Session extends EventEmitter<{ changed: [wire.Settings] }> implements AsyncDisposable {
  readonly id: number;
  readonly record: string;
  readonly signals: readonly wire.Signal[];
  readonly #connection: Connection;
  #settings: wire.Settings;
  #isOpen = true;

  constructor(connection: Connection, id: number, info: wire.Info) {
    super();
    this.id = id;
    this.record = info.record;
    this.signals = info.signals;
    this.#connection = connection;
    this.#settings = { ...info.settings, revision: info.revision };
    connection.events.on(`changed ${id}`, this.#onChanged);
  }

  /** As last heard from the daemon. `ifreq` is the rows a second, and `length` their number. */
  get settings(): Readonly<wire.Settings> {
    return this.#settings;
  }

  readonly #onChanged = ({ session: _, ...settings }: wire.Settings & { session: number }): void => {
    this.#note(settings);
    setImmediate(() => this.emit("changed", settings)); // a listener's exception is not the connection's
  };

  #note(settings: wire.Settings): void {
    if (settings.revision >= this.#settings.revision) this.#settings = settings;
  }

  /** Any method of the protocol, on this session. */
  call<T = unknown>(method: string, params: object = {}): Promise<T> {
    return this.#connection.call(method, { ...params, session: this.id });
  }

  async #warned<T extends Warned>(method: string, params: object): Promise<T> {
    const reply = await this.call<T>(method, params);
    this.#connection.warn(reply.warnings);
    return reply;
  }

  info(): Promise<wire.Info> {
    return this.call("info");
  }

  annotators(): Promise<{ annotator: string; file: string; count: number }[]> {
    return this.call("annotators");
  }

  /** 1 for high resolution, plus 2 to pad invalid samples with the last valid one. */
  setgvmode(mode: number): Promise<wire.Settings> {
    return this.#configure("setgvmode", { mode });
  }

  /** Resamples what is read, and counts all times at this rate. */
  setifreq(frequency: number, method?: wire.Method): Promise<wire.Settings> {
    return this.#configure("setifreq", { frequency, method });
  }

  /** The ticks a second of the annotation files that are opened for writing from now on. */
  setafreq(frequency: number): Promise<wire.Settings> {
    return this.#configure("setafreq", { frequency });
  }

  async #configure(method: string, params: object): Promise<wire.Settings> {
    const { warnings: _, ...settings } = await this.#warned<wire.Settings & Warned>(method, params);
    this.#note(settings);
    return settings;
  }

  /** A sample number; negated, for a clock time. */
  async strtim(text: string): Promise<number> {
    const time = await this.call<number | bigint>("strtim", { text });
    if (typeof time === "bigint") throw new BadRequest(`'${text}' is sample ${time}, too large for a number`);
    return time;
  }

  timstr(time: wire.Time): Promise<string> {
    return this.call("timstr", { time });
  }

  mstimstr(time: wire.Time): Promise<string> {
    return this.call("mstimstr", { time });
  }

  /** Moves the cursor. */
  async isigsettime(time: wire.Time): Promise<void> {
    await this.call("isigsettime", { time });
  }

  /** The next rows at the cursor: fewer at the end, then none. */
  getvec(count = 1, options: wire.SampleOptions = {}): Promise<Block> {
    return this.#block("getvec", { ...options, count });
  }

  /** The next frames as stored, with a column for each sample of each signal. */
  getframe(count = 1, options: wire.SampleOptions = {}): Promise<Block> {
    return this.#block("getframe", { ...options, count });
  }

  /** A span that fits in one reply, without moving the cursor. */
  read(options: wire.ReadOptions = {}): Promise<Block> {
    return this.#block("read", options);
  }

  async #block(method: string, params: object): Promise<Block> {
    const reply = await this.#warned<WireBlock & Warned & { revision: number }>(method, params);
    return new Block(reply, reply.revision);
  }

  /** Each signal at its own rate, neither averaged nor repeated. */
  async readNative(options: wire.Span & wire.SampleOptions = {}): Promise<NativeSignal[]> {
    const { samples, frequencies, starts } = await this.#warned<NativeReply>("read", {
      ...options,
      native: true,
    });
    return samples.map(({ data }, at) => ({
      frequency: frequencies[at]!,
      start: starts[at]!,
      samples: data,
    }));
  }

  /** Blocks of a span of any length. It begins when the loop does; leaving the loop cancels it. */
  stream(options: wire.StreamOptions = {}): AsyncGenerator<Block, void> {
    return streamBlocks(this.#connection, { ...options, session: this.id });
  }

  /** An annotation file, or a span of it, with times at the session's rate. `draft` reads its open writer. */
  async annotations(
    annotator: string,
    options: wire.Span & { directory?: string; draft?: boolean } = {},
  ): Promise<Annotations> {
    const { start, stop, draft, ...rest } = withAbsoluteDirectory(options);
    const mode = draft ? "draft" : "r";
    const opened = await this.#warned<OpenedAnnotator>("annopen", { ...rest, annotator, mode });
    return readAnnotations(this.#connection, opened, { start, stop });
  }

  async annotate(annotator: string, options: wire.WriterOptions = {}): Promise<AnnotationWriter> {
    const params = { ...withAbsoluteDirectory(options), annotator, mode: options.mode ?? "w" };
    return new AnnotationWriter(this.#connection, await this.#warned<OpenedAnnotator>("annopen", params));
  }

  /** Filters every signal into another record. */
  fir(options: FirOptions): Promise<Job<Filtered>> {
    return this.#submit("fir", withAbsoluteDirectory(options));
  }

  /** Measures RMS amplitudes of windows or, with an annotator, peak-to-peak ones around normal beats. */
  sigamp(options: SigampOptions & { measurements?: boolean } = {}): Promise<Job<Amplitudes>> {
    return this.#submit("sigamp", options);
  }

  async #submit<R>(kind: string, options: object): Promise<Job<R>> {
    return new Job(this.#connection, (await this.call<{ job: string }>("submit", { ...options, kind })).job);
  }

  async close(): Promise<void> {
    if (!this.#isOpen || !this.#connection.isOpen) return;
    this.#isOpen = false;
    this.#connection.events.off(`changed ${this.id}`, this.#onChanged);
    await this.call("close");
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
