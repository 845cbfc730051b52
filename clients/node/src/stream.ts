// A stream of blocks, which grants the daemon credit as they are taken.

import type { Connection } from "./connection.js";
import { BadRequest, Cancelled, errorFromWire, type WireError } from "./errors.js";
import type { WireSamples } from "./samples.js";

interface Opened {
  stream: number;
  start: number;
  stop: number;
  frequency: number;
  frequencies?: number[];
  revision: number;
}

export interface WireNativeBlock {
  start: number;
  stop: number;
  starts: number[];
  samples: WireSamples[];
}

/** A `samples` notification, with the response that began its stream. */
export interface Delivery<B> {
  opened: Opened;
  block: B;
}

interface End {
  error: WireError | null;
  warnings: string[];
}

type Part = { samples: unknown; warnings?: string[] };
type Arrival = Part | End | Error;

/** What has come for one stream and is not yet taken. Credit bounds it. */
class Inbox {
  readonly #arrivals: Arrival[] = [];
  readonly #topics: string[];
  #wake: (() => void) | undefined;

  constructor(
    private readonly connection: Connection,
    readonly opened: Opened,
  ) {
    this.#topics = [`samples ${opened.stream}`, `end ${opened.stream}`, "lost"];
    for (const topic of this.#topics) connection.events.on(topic, this.#put);
  }

  readonly #put = (arrival: Arrival): void => {
    this.#arrivals.push(arrival);
    this.#wake?.();
  };

  async take(signal?: AbortSignal): Promise<Part | End> {
    if (!this.#arrivals.length && !signal?.aborted) {
      await new Promise<void>((wake) => {
        this.#wake = () => wake();
        signal?.addEventListener("abort", this.#wake);
      });
      signal?.removeEventListener("abort", this.#wake!);
    }
    if (signal?.aborted) throw new Cancelled("the stream was aborted");
    const arrival = this.#arrivals.shift()!;
    if (arrival instanceof Error) throw arrival;
    return arrival;
  }

  close(): void {
    for (const topic of this.#topics) this.connection.events.off(topic, this.#put);
  }
}

export async function* deliveries<B>(connection: Connection, options: object): AsyncGenerator<Delivery<B>, void> {
  const { signal, ...params } = options as { signal?: AbortSignal };
  if (signal != null && !(signal instanceof AbortSignal)) {
    throw new BadRequest("signal must be an AbortSignal; a record's signals are chosen by `signals`");
  }
  const inbox = await connection.call("stream", params, (opened: Opened) => new Inbox(connection, opened));
  const { stream } = inbox.opened;
  let end: End | undefined;
  try {
    let arrival;
    while ("samples" in (arrival = await inbox.take(signal))) {
      connection.notify("credit", { stream, blocks: 1 });
      connection.warn(arrival.warnings ?? []);
      yield { opened: inbox.opened, block: arrival as B };
    }
    end = arrival;
  } finally {
    inbox.close();
    // The stream may have ended meanwhile, or the daemon gone: either way it is over.
    if (!end) await connection.call("cancel", { stream }).catch(() => undefined);
  }
  connection.warn(end.warnings);
  if (end.error) throw errorFromWire(end.error);
}
