// A session's reads of spans and windows, which may be too large for one reply.

import type { Connection } from "./connection.js";
import { BadRequest, LimitExceeded, Stale } from "./errors.js";
import { gatherNative, gatherRows } from "./gathering.js";
import { readOptions } from "./options.js";
import { type AnySamples, Block, type NativeSignal, nativeSignals, type WireBlock } from "./samples.js";
import { deliveries, type WireNativeBlock } from "./stream.js";
import type { AnyDtype, ReadOptions, SampleOptions, Time } from "./types.js";
import { readWindows, type WireWindows } from "./windows.js";

type Options = ReadOptions & AnyDtype;

export class SessionReads {
  /** How many changes of settings this client has asked for. */
  changes = 0;

  constructor(
    private readonly connection: Connection,
    private readonly session: number,
    private readonly signalCount: number,
  ) {}

  #ask<T>(method: string, params: object): Promise<T> {
    return this.connection.warned<T>(method, { ...params, session: this.session });
  }

  async #block(method: string, params: object): Promise<Block<AnySamples>> {
    const reply = await this.#ask<WireBlock & { revision: number }>(method, params);
    return new Block(reply, reply.revision);
  }

  async atCursor(method: string, count: number, options: SampleOptions & AnyDtype): Promise<Block<AnySamples>> {
    return this.#block(method, { ...readOptions(options), count });
  }

  async rows(options: Options): Promise<Block<AnySamples>> {
    return this.#whole(options, this.#block("read", readOptions(options)), (params) =>
      gatherRows(deliveries(this.connection, params)),
    );
  }

  async native(options: Options): Promise<NativeSignal<AnySamples>[]> {
    const params = { ...readOptions(options), native: true };
    const asked = this.#ask<WireNativeBlock & { frequencies: number[] }>("read", params);
    return this.#whole(
      options,
      asked.then((reply) => nativeSignals(reply.frequencies, reply)),
      (params) => gatherNative(deliveries(this.connection, { ...params, native: true })),
    );
  }

  /** What was asked for in one reply or, if that is refused as too large, what a stream of it gathers. */
  async #whole<T>(
    options: Options,
    asked: Promise<T>,
    gather: (params: object) => Promise<T | undefined>,
  ): Promise<T> {
    const changes = this.changes;
    try {
      return await asked;
    } catch (error) {
      if (!(error instanceof LimitExceeded)) throw error;
      const params = await this.#streamOf(options);
      if (changes !== this.changes) {
        throw new Stale("the settings were changed before a large read could begin; await the read first");
      }
      const whole = await gather(params);
      if (!whole) throw error;
      return whole;
    }
  }

  /** A stream has no `count`. */
  async #streamOf({ count, ...options }: Options): Promise<object> {
    if (count === undefined) return { ...options, session: this.session };
    const start = await this.#row(options.start ?? 0);
    const stop = options.stop === undefined ? Number.MAX_SAFE_INTEGER : await this.#row(options.stop);
    return { ...options, start, stop: Math.min(start + Number(count), stop), session: this.session };
  }

  async #row(time: Time): Promise<number> {
    return Math.abs(typeof time === "string" ? await this.#parsed(time) : Number(time));
  }

  async #parsed(text: string): Promise<number> {
    return Number(await this.connection.call("strtim", { session: this.session, text }));
  }

  async windows(starts: Time[], length: Time, options: SampleOptions & AnyDtype): Promise<WireWindows> {
    const rows = typeof length === "string" ? await this.#parsed(length) : Number(length);
    if (!Number.isInteger(rows) || rows < 0) {
      throw new BadRequest(`a window's length must be a number of rows or a duration, not ${length}`);
    }
    const source = {
      rows,
      columns: options.signals?.length ?? this.signalCount,
      replyBytes: this.connection.replyBytes,
      ask: (starts: Time[]) => this.#ask<WireWindows>("windows", { ...options, starts, count: rows }),
      read: (start: Time) => this.rows({ ...options, start, count: rows }),
    };
    return readWindows(source, starts);
  }
}
