// The daemon has its own working directory, so every path is sent absolute.

import { resolve } from "node:path";

export function withAbsoluteDirectory<T extends { directory?: string }>(options: T): T {
  return { ...options, directory: options.directory && resolve(options.directory) };
}

/** The working directory, then `path` or else the directories of the WFDB variable, without its URLs. */
export function searchPath(path: string | readonly string[] | undefined): string[] {
  const entries = path ?? (process.env.WFDB ?? "").replace(/\b[a-z]+:\/\/[^\s;]*/g, " ").split(/[\s:;]+/);
  return [...new Set([".", entries].flat().map((entry) => resolve(entry)))];
}
