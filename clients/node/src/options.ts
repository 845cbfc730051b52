// Checks of options that the daemon cannot make, because it would never see the mistake.

import { BadRequest } from "./errors.js";

/** Spreading a number gives no keys, so `read(10, 20)` would quietly read the whole record. */
export function named<T extends object>(options: T, example: string): T {
  if (typeof options !== "object" || Array.isArray(options)) {
    throw new BadRequest(`options go by name, as in ${example}, not ${String(options)}`);
  }
  return options;
}

export function readOptions<T extends object>(options: T): T {
  if ((named(options, "{ start: 10, stop: 20, physical: true }") as { native?: boolean } | null)?.native) {
    throw new BadRequest("native is no option here: call readNative or streamNative");
  }
  return options;
}
