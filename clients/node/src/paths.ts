// The daemon has its own working directory, so every local path is sent absolute.

import { resolve } from "node:path";

import { expanded, substituted } from "./path_files.js";

export function withAbsoluteDirectory<T extends { directory?: string }>(options: T): T {
  return { ...options, directory: options.directory && resolve(options.directory) };
}

/** An absolute path, or a remote location as it is. */
export function locationOf(place: string): string {
  return /^([a-z][a-z0-9]*:\/\/|physionet:[A-Za-z0-9])/.test(place) ? place : resolve(place);
}

const STRAY_BYTE = /\\udc([89a-f][0-9a-f])/;

/** A reply spells a name's byte E9, where it is not UTF-8, as `\udce9`. Such a name goes back as its bytes. */
export function nameToWire(name: string): string | Uint8Array {
  if (!STRAY_BYTE.test(name)) return name;
  return Buffer.concat(name.split(STRAY_BYTE).map((part, at) => Buffer.from(part, at % 2 ? "hex" : "utf8")));
}

// A colon separates the entries of a path, but for those of a URL's scheme, password, IPv6 address and port.
// A password stays in its URL, which is then refused unrepeated. It may hold slashes and separators, so it is
// what comes before an @, unless it begins as a port or an absolute path does, or the @ begins an entry.
const SCHEME_AND_LOGIN = /([a-z][a-z0-9]*):\/\/(?:[^/:;\s[]*:(?!\d*[/:;])\S*[^:;\s]@|[^/;\s]*@)?/;
const HOST_AND_PATH = /(?:\[[^\];\s]*\])?[^/:;\s]*(?::\d+(?![^/:;\s]))?[^:;\s]*/;
const OTHER_TOKEN = /physionet:[A-Za-z0-9][^:;\s]*|[^:;\s]+|[:;]/;
const PATH_TOKEN = new RegExp(`${SCHEME_AND_LOGIN.source}${HOST_AND_PATH.source}|${OTHER_TOKEN.source}`, "g");
const SCHEMES_IN_PATH = ["http", "https", "s3"]; // WFDB takes others too, so a path may well hold them

/** The folders of a WFDB path, local and remote. An empty entry is the working directory. */
function splitWfdbPath(text: string): string[] {
  const folders: string[] = [];
  let isEmpty = true;
  for (const [token, scheme] of `${text};`.matchAll(PATH_TOKEN)) {
    if (token === ":" || token === ";") {
      if (isEmpty) folders.push(".");
      isEmpty = true;
    } else {
      if (scheme === undefined || SCHEMES_IN_PATH.includes(scheme)) folders.push(token);
      isEmpty = false;
    }
  }
  return folders;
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
  const named = [...new Set(entries.map(locationOf))];
  return named[0] === here ? named : [here, ...named];
}
