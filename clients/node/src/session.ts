// A session on one record.

import { EventEmitter } from "node:events";

import { type Annotations, type OpenedAnnotator, readAnnotations } from "./annotations.js";
import type { Connection } from "./connection.js";
import { BadRequest } from "./errors.js";
import { Filter, type FilterSpec, type WireFilter } from "./filters.js";
import {
  type Amplitudes,
  type Converted,
  type ConvertOptions,
  type DesignedFirOptions,
  type Filtered,
  type FirOptions,
  Job,
  type SigampOptions,
} from "./jobs.js";
import { named, readOptions } from "./options.js";
import { withAbsoluteDirectory } from "./paths.js";
import {
  Block,
  type Dtype,
  type NativeBlock,
  type NativeSignal,
  nativeSignals,
  type SamplesOf,
  type WireBlock,
} from "./samples.js";
import { SessionReads } from "./session_reads.js";
import { deliveries, type WireNativeBlock } from "./stream.js";
import type * as wire from "./types.js";
import { Windows } from "./windows.js";
import { AnnotationWriter } from "./writer.js";

interface Warned {
  warnings: string[];
}

type Choice = Dtype | undefined;

/** Emits `changed` when another client changes its settings. Spans are half-open. */
export class Session extends EventEmitter<{ changed: [wire.Settings] }> implements AsyncDisposable {
  readonly id: number;
  readonly record: string;
  readonly signals: readonly wire.Signal[];
  readonly #connection: Connection;
  readonly #reads: SessionReads;
  #settings: wire.Settings;
  #isOpen = true;

  constructor(connection: Connection, id: number, info: wire.Info) {
    super();
    this.id = id;
    this.record = info.record;
    this.signals = info.signals;
    this.#connection = connection;
    this.#reads = new SessionReads(connection, id, info.signals.length);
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

  #warned<T>(method: string, params: object): Promise<T> {
    return this.#connection.warned(method, { ...params, session: this.id });
  }

  info(): Promise<wire.Info> {
    return this.call("info");
  }

  /** Takes in what has been appended to the record since it was opened, and gives its new length. */
  async refresh(): Promise<number> {
    const { info } = await this.call<{ info: wire.Info }>("refresh");
    this.#note({ ...info.settings, revision: info.revision });
    return info.length;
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

  /** Filters all that is read but frames, and the session's jobs. With nothing, it clears the filter. */
  async setfilter(filter: FilterSpec | null = {}): Promise<wire.Settings> {
    return this.#configure("setfilter", named(filter ?? {}, "{ lowpass: 40 }"));
  }

  /** What was designed for each rate in the record, the fastest first. */
  async getfilter(): Promise<Filter[]> {
    return (await this.call<WireFilter[]>("getfilter")).map((each) => new Filter(each));
  }

  async #configure(method: string, params: object): Promise<wire.Settings> {
    this.#reads.changes++;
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
  getvec<D extends Choice = undefined>(count = 1, options: wire.SampleOptions & wire.AnyDtype<D> = {}) {
    return this.#reads.atCursor("getvec", count, options) as Promise<Block<SamplesOf<D>>>;
  }

  /** The next frames as stored, with a column for each sample of each signal. */
  getframe<D extends Choice = undefined>(count = 1, options: wire.SampleOptions & wire.AnyDtype<D> = {}) {
    return this.#reads.atCursor("getframe", count, options) as Promise<Block<SamplesOf<D>>>;
  }

  /** A span of any size, cut at the record's end, without moving the cursor. */
  read<D extends Choice = undefined>(options: wire.ReadOptions & wire.AnyDtype<D> = {}) {
    return this.#reads.rows(options) as Promise<Block<SamplesOf<D>>>;
  }

  /** As `read`, with each signal at its own rate, neither averaged nor repeated. */
  readNative<D extends Choice = undefined>(options: wire.ReadOptions & wire.AnyDtype<D> = {}) {
    return this.#reads.native(options) as Promise<NativeSignal<SamplesOf<D>>[]>;
  }

  /** What `read` gives from each start, for `length` rows. Each window must lie wholly in the record. */
  async windows<D extends Choice = undefined>(
    starts: Iterable<wire.Time> & object,
    length: wire.Time,
    options: wire.SampleOptions & wire.AnyDtype<D> = {},
  ): Promise<Windows<SamplesOf<D>>> {
    if (typeof starts === "string") throw new BadRequest(`starts must be a list of times, not '${starts}'`);
    return new Windows(await this.#reads.windows([...starts], length, readOptions(options)));
  }

  /** Blocks of a span of any length. It begins when the loop does; leaving the loop, or `signal`, cancels it. */
  async *stream<D extends Choice = undefined>(
    options: wire.StreamOptions & wire.AnyDtype<D> = {},
  ): AsyncGenerator<Block<SamplesOf<D>>, void> {
    const params = { ...readOptions(options), session: this.id };
    for await (const { opened, block } of deliveries<WireBlock>(this.#connection, params)) {
      yield new Block(block, opened.revision);
    }
  }

  /** As `stream`, with each signal at its own rate. */
  async *streamNative<D extends Choice = undefined>(
    options: wire.StreamOptions & wire.AnyDtype<D> = {},
  ): AsyncGenerator<NativeBlock<SamplesOf<D>>, void> {
    const params = { ...readOptions(options), native: true, session: this.id };
    for await (const { opened, block } of deliveries<WireNativeBlock>(this.#connection, params)) {
      const signals = nativeSignals(opened.frequencies!, block) as NativeSignal<SamplesOf<D>>[];
      yield { start: block.start, stop: block.stop, signals };
    }
  }

  /** An annotation file, or a span of it, with times at the session's rate. `draft` reads its open writer. */
  async annotations(
    annotator: string,
    options: wire.Span & { directory?: string; draft?: boolean } = {},
  ): Promise<Annotations> {
    const { start, stop, draft, ...rest } = withAbsoluteDirectory(named(options, "{ start: 10, stop: 20 }"));
    const mode = draft ? "draft" : "r";
    const opened = await this.#warned<OpenedAnnotator>("annopen", { ...rest, annotator, mode });
    return readAnnotations(this.#connection, opened, { start, stop });
  }

  async annotate(annotator: string, options: wire.WriterOptions = {}): Promise<AnnotationWriter> {
    const params = { ...withAbsoluteDirectory(options), annotator, mode: options.mode ?? "w" };
    return new AnnotationWriter(this.#connection, await this.#warned<OpenedAnnotator>("annopen", params));
  }

  /** Puts an annotation file in order of time. */
  sortann(annotator: string, options: wire.SortOptions = {}): Promise<wire.Rewritten> {
    return this.#warned("sortann", { ...withAbsoluteDirectory(options), annotator });
  }

  /** Filters every signal into another record. Without `coefficients`, it is the session's filter that does. */
  fir(options: FirOptions | DesignedFirOptions): Promise<Job<Filtered>> {
    return this.#submit("fir", withAbsoluteDirectory(options));
  }

  /** Measures RMS amplitudes of windows or, with an annotator, peak-to-peak ones around normal beats. */
  sigamp(options: SigampOptions & { measurements?: boolean } = {}): Promise<Job<Amplitudes>> {
    return this.#submit("sigamp", options);
  }

  /** Writes the record, through its filter and at its rate, as the kind of file that `output`'s ending names. */
  convert(output: string, options: ConvertOptions & { directory?: string } = {}): Promise<Job<Converted>> {
    return this.#submit("convert", { ...withAbsoluteDirectory(options), output });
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
