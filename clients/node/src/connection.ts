// A conversation with the daemon: matches responses to requests, and routes notifications.

import { EventEmitter } from "node:events";
import type { Duplex } from "node:stream";

import { errorFromWire, LimitExceeded, Unavailable, type WfdbdError, type WireError } from "./errors.js";
import { Framer } from "./framer.js";
import { decodeMessage, encodeMessage } from "./values.js";

const REQUEST = 0;
const RESPONSE = 1;
const NOTIFICATION = 2;

interface Pending {
  resolve(result: unknown): void;
  reject(error: WfdbdError): void;
}

export class Connection {
  /** Emits each notification as `METHOD ID`, with its session's or stream's id; and `lost` with an error. */
  readonly events = new EventEmitter().setMaxListeners(0);
  requestBytes = Infinity;
  replyBytes = Infinity;
  readonly #socket: Duplex;
  readonly #onWarning: (message: string) => void;
  readonly #framer = new Framer();
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  #complaint: WfdbdError | undefined; // an error that answered no request, and may explain a hang-up
  #lost: WfdbdError | undefined;

  constructor(socket: Duplex, onWarning: (message: string) => void) {
    this.#socket = socket;
    this.#onWarning = onWarning;
    const hungUp = () => this.#fail(this.#complaint ?? new Unavailable("the daemon hung up"));
    socket
      .on("data", (chunk: Buffer) => this.#receive(chunk))
      .on("error", hungUp)
      .on("close", hungUp);
    if (socket.destroyed) hungUp();
  }

  get isOpen(): boolean {
    return !this.#lost;
  }

  /** `accept` converts the result at once, so that it can listen for notifications right behind it. */
  call<T, R = T>(method: string, params: object, accept?: (result: R) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#lost) throw this.#lost;
      const id = (this.#lastId = (this.#lastId + 1) % 2 ** 32);
      this.#send([REQUEST, id, method, [params]]);
      this.#pending.set(id, {
        resolve: (result) => resolve(accept ? accept(result as R) : (result as T)),
        reject,
      });
    });
  }

  /** A call whose result's warnings are passed on. */
  async warned<T>(method: string, params: object): Promise<T> {
    const result = await this.call<T & { warnings: string[] }>(method, params);
    this.warn(result.warnings);
    return result;
  }

  notify(method: string, params: object): void {
    if (this.isOpen) this.#send([NOTIFICATION, method, [params]]);
  }

  warn(warnings: readonly string[]): void {
    for (const warning of warnings) this.#onWarning(warning);
  }

  close(): void {
    this.#fail(new Unavailable("the connection is closed"));
  }

  #send(message: unknown[]): void {
    const bytes = encodeMessage(message);
    if (bytes.length > this.requestBytes) {
      // The daemon would have to hang up.
      throw new LimitExceeded(
        `the request is over ${this.requestBytes} bytes (request_bytes); send it in parts`,
      );
    }
    this.#socket.write(bytes);
  }

  #receive(chunk: Buffer): void {
    try {
      for (const bytes of this.#framer.feed(chunk)) this.#dispatch(decodeMessage(bytes));
    } catch (error) {
      this.#fail(new Unavailable(`what listens on the socket does not speak wfdbd's protocol (${error})`));
    }
  }

  #dispatch(message: unknown): void {
    if (Array.isArray(message) && message[0] === RESPONSE) {
      const [, id, error, result] = message as [number, number, WireError | null, unknown];
      const pending = this.#pending.get(id);
      if (error) pending?.reject(errorFromWire(error));
      else pending?.resolve(result);
      this.#pending.delete(id);
      this.#complaint = undefined;
    } else if (Array.isArray(message) && message[0] === NOTIFICATION) {
      const [, method, [params]] = message as [number, string, [WireError & Record<string, unknown>]];
      if (method === "error") this.#complaint = errorFromWire(params);
      else this.events.emit(`${method} ${params.stream ?? params.session}`, params);
    } else {
      throw new TypeError("neither a response nor a notification");
    }
  }

  #fail(error: WfdbdError): void {
    if (this.#lost) return;
    this.#lost = error;
    this.#socket.destroy();
    for (const pending of this.#pending.values()) pending.reject(error);
    this.#pending.clear();
    this.events.emit("lost", error);
  }
}
