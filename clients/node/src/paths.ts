// The daemon has its own working directory, so every path is sent absolute.

import { resolve } from "node:path";

import { expanded, substituted } from "./path_files.js";

export function withAbsoluteDirectory<T extends { directory?: string }>(options: T): T {
  return { ...options, directory: options.directory && resolve(options.directory) };
}

/** The directories of a WFDB path. An empty entry is the working directory; URLs are left out. */
function splitWfdbPath(text: string): string[] {
  const url = "\0"; // holds the place of one, since no name has this character
  return text
    .replace(/\b[a-z]+:\/\/[^\s;]*/g, ` ${url} `)
    .split(/[:;]/)
    .flatMap((entry) => (entry.trim() || ".").split(/\s+/))
    .filter((entry) => entry !== url);
}

/**
 * The working directory, then `path` or else the WFDB variable. Output goes to the first. So where the
 * working directory has a later place in the order, it is there too.
 */
export function searchPath(path: string | readonly string[] | undefined, record = ""): string[] {
  const entries =
    path === undefined
      ? expanded(process.env.WFDB ?? "", splitWfdbPath).map((entry) => substituted(entry, record))
      : [path].flat();
  const here = resolve(".");
  const named = [...new Set(entries.map((entry) => resolve(entry)))];
  return named[0] === here ? named : [here, ...named];
}
