// What the WFDB variable may hold besides directories: `@FILE` and `%r`.

import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";

import { LimitExceeded, NotFound } from "./errors.js";

const DEEPEST = 10;

/** Text as editors save it. In UTF-16 a path has a zero in most pairs of bytes, with or without its mark. */
function decoded(bytes: Buffer): string {
  const zero = bytes.indexOf(0);
  if (zero < 0 || bytes.subarray(zero).every((byte) => byte === 0)) {
    return bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
  }
  const pairs = bytes.subarray(0, bytes.length - (bytes.length % 2));
  const isBigEndian = bytes[0] === 0xfe || (bytes[0] !== 0xff && zero % 2 === 0);
  return (isBigEndian ? pairs.swap16() : pairs).toString("utf16le");
}

function pathIn(file: string): string {
  let bytes;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw new NotFound(`cannot read ${file}, which WFDB names: ${(error as Error).message}`);
  }
  return decoded(bytes)
    .replace(/^\ufeff|[\x1a\0]+$/g, "") // a byte-order mark, and DOS's end-of-file mark
    .split(/[\r\n]+/)
    .filter((line) => !line.trimStart().startsWith("#"))
    .join(" ");
}

/** The entries that `split` finds in a path, with each `@FILE` replaced by those of the path that it holds. */
export function expanded(text: string, split: (text: string) => string[], depth = 0): string[] {
  return split(text).flatMap((entry) => {
    if (!entry.startsWith("@")) return [entry];
    const file = entry.slice(1);
    if (depth === DEEPEST) throw new LimitExceeded(`WFDB nests more than ${DEEPEST} files at ${file}`);
    return expanded(pathIn(file), split, depth + 1);
  });
}

/** `%r` is the record's name, and `%3r` its first three characters. */
export function substituted(entry: string, record: string): string {
  return entry.replace(/%([1-8]?)r/g, (_, count) => (count ? [...record].slice(0, count).join("") : record));
}
