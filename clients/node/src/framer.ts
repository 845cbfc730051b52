// Finds where each MessagePack message ends. The library's own stream decoder copies all that it
// holds for every chunk that arrives, which takes quadratic time on a large reply.

const INITIAL_BYTES = 1 << 16;

/** After an item's first byte: the width of its count, then bytes that are fixed, and bytes and items per count. */
type Layout = readonly [width: number, fixed: number, bytes: number, items: number];

const blob = (width: number): Layout => [width, 0, 1, 0];
const scalar = (size: number): Layout => [0, size, 0, 0];

const LAYOUTS: ReadonlyMap<number, Layout> = new Map([
  ...[0xc0, 0xc2, 0xc3].map((first) => [first, scalar(0)] as const),
  ...[1, 2, 4].map((width, at) => [0xc4 + at, blob(width)] as const), // bin
  ...[4, 8, 1, 2, 4, 8, 1, 2, 4, 8].map((size, at) => [0xca + at, scalar(size)] as const), // float, uint, int
  ...[1, 2, 4].map((width, at) => [0xd9 + at, blob(width)] as const), // str
  [0xdc, [2, 0, 0, 1]], // array
  [0xdd, [4, 0, 0, 1]],
  [0xde, [2, 0, 0, 2]], // map
  [0xdf, [4, 0, 0, 2]],
]);

export class Framer {
  #buffer = Buffer.alloc(0);
  #start = 0; // of the message under way
  #next = 0; // its next item, which may lie beyond the bytes that have come
  #end = 0;
  #items = 1; // that it still lacks

  /** The messages that this chunk completes. Their bytes are never overwritten. */
  feed(chunk: Uint8Array): Uint8Array[] {
    this.#append(chunk);
    const messages = [];
    while (this.#scan()) {
      messages.push(this.#buffer.subarray(this.#start, this.#next));
      this.#start = this.#next;
      this.#items = 1;
    }
    return messages;
  }

  #append(chunk: Uint8Array): void {
    if (this.#end + chunk.length > this.#buffer.length) {
      const held = this.#buffer.subarray(this.#start, this.#end);
      this.#buffer = Buffer.allocUnsafeSlow(Math.max(INITIAL_BYTES, 2 * (held.length + chunk.length)));
      this.#buffer.set(held);
      this.#next -= this.#start;
      this.#start = 0;
      this.#end = held.length;
    }
    this.#buffer.set(chunk, this.#end);
    this.#end += chunk.length;
  }

  /** Whether the message is whole. */
  #scan(): boolean {
    while (this.#items > 0 && this.#next < this.#end) {
      const first = this.#buffer.readUInt8(this.#next);
      if (first < 0x80 || first >= 0xe0) this.#pass(0, 0);
      else if (first < 0x90) this.#pass(0, 2 * (first & 0x0f));
      else if (first < 0xa0) this.#pass(0, first & 0x0f);
      else if (first < 0xc0) this.#pass(first & 0x1f, 0);
      else if (!this.#passLong(first)) return false;
    }
    return this.#items === 0 && this.#next <= this.#end;
  }

  #passLong(first: number): boolean {
    const layout = LAYOUTS.get(first);
    if (!layout) throw new RangeError(`no value of the protocol begins with 0x${first.toString(16)}`);
    const [width, fixed, bytes, items] = layout;
    if (this.#next + width >= this.#end) return false;
    const count = width && this.#buffer.readUIntBE(this.#next + 1, width);
    this.#pass(width + fixed + count * bytes, count * items);
    return true;
  }

  #pass(bytes: number, items: number): void {
    this.#next += 1 + bytes;
    this.#items += items - 1;
  }
}
