// Starting a daemon.

import { execFile } from "node:child_process";
import { promisify } from "node:util";

import { Unavailable } from "./errors.js";

/** Resolves once it answers on this socket, or else on the default one. */
export async function startDaemon(socket: string | undefined): Promise<void> {
  const env = socket === undefined ? process.env : { ...process.env, WFDBD_SOCKET: socket };
  try {
    await promisify(execFile)("wfdbd", ["serve", "--detach"], { env });
  } catch (error) {
    const { code, stderr, message } = error as NodeJS.ErrnoException & { stderr?: string };
    const cause = code === "ENOENT" ? "wfdbd is not on PATH" : stderr?.trim() || message;
    throw new Unavailable(`no daemon is running, and none could be started: ${cause}`);
  }
}
