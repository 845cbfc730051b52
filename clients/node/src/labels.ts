// Annotation type codes and the symbols that people write for them.

import { BadRequest } from "./errors.js";
import type { Label } from "./types.js";

/** N L R a V F J A S E j / Q, then B ? ! e n f r. */
export const BEAT_CODES = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 25, 30, 31, 34, 35, 38, 41];

export class Labels {
  readonly #symbols = new Map<number, string>();
  readonly #codes = new Map<string, number>();

  constructor(labels: readonly Label[]) {
    for (const { code, symbol } of [...labels].sort((a, b) => a.code - b.code)) {
      this.#symbols.set(code, symbol);
      if (!this.#codes.has(symbol)) this.#codes.set(symbol, code);
    }
  }

  /** A code without a symbol is shown in brackets. */
  symbolOf(code: number): string {
    return this.#symbols.get(code) ?? `[${code}]`;
  }

  codeOf(symbol: string): number {
    const code = this.#codes.get(symbol) ?? /^\[(\d+)\]$/.exec(symbol)?.[1];
    if (code !== undefined) return Number(code);
    const known = [...this.#codes.keys()].join(" ").trim();
    throw new BadRequest(`unknown annotation symbol '${symbol}': use one of ${known} or a code such as [42]`);
  }
}
