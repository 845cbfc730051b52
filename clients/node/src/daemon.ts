// A connection to a daemon, as a program sees it.

import { isAbsolute, resolve } from "node:path";

import { Connection } from "./connection.js";
import { BadRequest, Unavailable } from "./errors.js";
import {
  type BatchOptions,
  type BatchReport,
  type Converted,
  type ConvertFileOptions,
  type Fetched,
  type FetchOptions,
  Job,
  type JobStatus,
} from "./jobs.js";
import { readOptions } from "./options.js";
import { locationOf, nameToWire, searchPath, withAbsoluteDirectory } from "./paths.js";
import { type CreateOptions, RecordWriter, type WrittenRecord } from "./record_writer.js";
import type { AnySamples, Block, Dtype, SamplesOf } from "./samples.js";
import { Session } from "./session.js";
import { openSocket } from "./socket.js";
import { startDaemon } from "./starting.js";
import type { AnyDtype, CloseOptions, Hello, Info, Journal, ReadOptions, Rewritten, Written } from "./types.js";
import { closingParams } from "./writer.js";

const PROTOCOL = 1;
const HIGHRES = 1;
const GVPAD = 2;

export interface ConnectOptions {
  /** By default WFDBD_SOCKET, else the user's own daemon. */
  socket?: string;
  /** The user id that the socket must belong to. By default WFDBD_OWNER. */
  owner?: number;
  /** By default, warnings go to `process.emitWarning` as `WfdbdWarning`. */
  onWarning?: (message: string) => void;
  /** If no daemon is running, starts one with `wfdbd serve --detach`. It outlives this program. */
  start?: boolean;
}

export interface OpenOptions {
  /** Searched after the working directory. By default the WFDB variable. */
  path?: string | readonly string[];
  highres?: boolean;
  pad?: boolean;
  /** Lets other clients `attach`. */
  name?: string;
  headerless?: boolean;
  /** Sees an EDF file as WFDB does: annotation channels are signals, and time-keeping is ignored. */
  raw?: boolean;
}

interface RecordList {
  folder: string;
  records: string[];
}

export class Daemon implements AsyncDisposable {
  readonly #connection: Connection;

  constructor(
    connection: Connection,
    /** The daemon's version, methods and limits. */
    readonly hello: Hello,
  ) {
    this.#connection = connection;
  }

  /** Any method of the protocol. Arrays come as `NdArray`, and integers past 2^53 as bigints. */
  call<T = unknown>(method: string, params: object = {}): Promise<T> {
    return this.#connection.call(method, params);
  }

  open(record: string, { path, highres, pad, ...rest }: OpenOptions = {}): Promise<Session> {
    const gvmode = (highres ? HIGHRES : 0) | (pad ? GVPAD : 0);
    const params = { record: nameToWire(record), path: searchPath(path, record), gvmode, ...rest };
    return this.#session("open", params);
  }

  /** Joins a named session, sharing its settings, its cursor and its annotation writers. */
  attach(name: string): Promise<Session> {
    return this.#session("attach", { name });
  }

  async #session(method: string, params: object): Promise<Session> {
    const connection = this.#connection;
    const [session, warnings] = await connection.call(
      method,
      params,
      ({ session, info }: { session: number; info: Info }) =>
        [new Session(connection, session, info), info.warnings] as const,
    );
    connection.warn(warnings);
    return session;
  }

  /** Starts a record, to append to. Others can read and follow it as it grows. */
  async create(record: string, { directory = ".", ...options }: CreateOptions = {}): Promise<RecordWriter> {
    const params = { ...options, record, path: [resolve(directory)] };
    return new RecordWriter(this.#connection, await this.#connection.warned("create", params));
  }

  /** Writes a whole record, or nothing. Any gain and format that are left out are chosen to suit the samples. */
  async write(
    record: string,
    samples: AnySamples,
    { invalid, ...options }: Omit<CreateOptions, "live"> & { invalid?: number },
  ): Promise<WrittenRecord> {
    const writer = await this.create(record, { ...options, live: false });
    try {
      await writer.append(samples, { invalid });
      return await writer.close();
    } catch (error) {
      await writer.discard().catch(() => undefined); // the first error is the one that names the cause
      throw error;
    }
  }

  /** The records of a directory, at any depth, or of a RECORDS list. Each name opens as it is. */
  async listRecords(database: string): Promise<string[]> {
    const params = { records: locationOf(database) };
    const { folder, records } = await this.#connection.warned<RecordList>("list_records", params);
    return records.map((name) => (isAbsolute(name) ? name : `${folder.replace(/\/$/, "")}/${name}`));
  }

  /** The same span of each record, in order. Rejects with the error of the first that fails. */
  async readMany<D extends Dtype | undefined = undefined>(
    records: Iterable<string> & object,
    options: ReadOptions & AnyDtype<D> & Pick<OpenOptions, "path" | "highres" | "pad"> = {},
  ): Promise<Block<SamplesOf<D>>[]> {
    if (typeof records === "string") throw new BadRequest(`records must be a list of names, not '${records}'`);
    const { path, highres, pad, ...span } = readOptions(options);
    const blocks = [];
    for (const record of records) {
      const session = await this.open(record, { path, highres, pad });
      blocks.push(await session.read<D>(span).finally(() => session.close()));
    }
    return blocks;
  }

  /** The annotation writers that were never closed. */
  unfinished(): Promise<Journal[]> {
    return this.call("unfinished");
  }

  /** Publishes such a writer's work, or discards it. */
  recover(file: string, options: CloseOptions & { discard?: boolean } = {}): Promise<Written> {
    return this.#connection.warned("recover", { ...closingParams(options), file: resolve(file) });
  }

  /** Brings back the annotation file that was last replaced. Without `force`, `Stale` if it has changed since. */
  undo(file: string, options: { force?: boolean } = {}): Promise<Rewritten> {
    return this.#connection.warned("undo", { ...options, file: resolve(file) });
  }

  /** Runs a job on each record of a directory tree or a list. */
  async batch(options: BatchOptions): Promise<Job<BatchReport>> {
    const places = { records: locationOf(options.records), output: resolve(options.output) };
    return this.#begin("batch", { ...options, ...places });
  }

  /** As a session's `convert`, for a table, which has no session, or a record. */
  async convert(record: string, output: string, options: ConvertFileOptions = {}): Promise<Job<Converted>> {
    const input = { record: nameToWire(record), path: searchPath(options.path, record) };
    return this.#begin("submit", { ...withAbsoluteDirectory(options), ...input, kind: "convert", output });
  }

  /** Copies a remote database, folder or record. The result names each file that failed. */
  async fetch(source: string, folder: string, options: FetchOptions = {}): Promise<Job<Fetched>> {
    return this.#begin("submit", { ...options, kind: "fetch", source, output: resolve(folder) });
  }

  async #begin<R>(method: string, params: object): Promise<Job<R>> {
    return this.job((await this.call<{ job: string }>(method, params)).job);
  }

  /** A job that any client submitted. */
  job<R = unknown>(id: string): Job<R> {
    return new Job(this.#connection, id);
  }

  jobs(): Promise<JobStatus[]> {
    return this.call("jobs");
  }

  status(): Promise<Record<string, unknown>> {
    return this.call("status");
  }

  /** Hangs up, failing calls under way. The daemon frees all that this connection held; jobs run on. */
  close(): void {
    this.#connection.close();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }
}

async function reach({ socket, owner, start }: ConnectOptions): ReturnType<typeof openSocket> {
  try {
    return await openSocket(socket, owner);
  } catch (error) {
    if (!start || !(error instanceof Unavailable)) throw error;
    await startDaemon(socket);
    return openSocket(socket, owner);
  }
}

export async function connect({ onWarning, ...place }: ConnectOptions = {}): Promise<Daemon> {
  const warn = onWarning ?? ((message: string) => process.emitWarning(message, "WfdbdWarning"));
  const connection = new Connection(await reach(place), warn);
  try {
    const hello = await connection.call<Hello>("hello", {});
    if (hello.protocol !== PROTOCOL) {
      throw new Unavailable(`the daemon speaks protocol ${hello.protocol}, and this client ${PROTOCOL}`);
    }
    connection.requestBytes = hello.limits.request_bytes;
    connection.replyBytes = hello.limits.reply_bytes;
    return new Daemon(connection, hello);
  } catch (error) {
    connection.close();
    throw error;
  }
}
