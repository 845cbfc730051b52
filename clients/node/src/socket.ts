// Finding the daemon's socket, and deciding whether to trust it.

import { once } from "node:events";
import { accessSync, constants, existsSync, lstatSync, statSync, type Stats } from "node:fs";
import { stat } from "node:fs/promises";
import { createConnection, type Socket } from "node:net";
import { dirname, resolve } from "node:path";

import { BadRequest, Denied, Unavailable, WfdbdError } from "./errors.js";

const MAX_PATH_BYTES = process.platform === "linux" ? 107 : 103;
const GROUP_WRITES = 0o020;
const OTHERS_WRITE = 0o002;

export interface Trust {
  uid: number;
  groups: number[];
  /** The only user id to accept. */
  owner: number | undefined;
  /** Whether the user named the path. */
  isChosen: boolean;
}

/** The daemon chooses by the same rules, in wfdbd_protocol/locations.py. */
export function defaultSocket(env: NodeJS.ProcessEnv, uid: number): string {
  if (env.WFDBD_SOCKET) return env.WFDBD_SOCKET;
  const runtime = env.XDG_RUNTIME_DIR;
  // `su` leaves a user with another's runtime directory, and a cluster's job with one that is gone.
  if (runtime && !isAStrangers(runtime, env, uid)) {
    const path = `${runtime}${runtime.endsWith("/") ? "" : "/"}wfdbd/socket`;
    const fits = Buffer.byteLength(path) <= MAX_PATH_BYTES;
    if (fits && (existsSync(path) || canWriteIn(dirname(path)))) return path;
  }
  return `/tmp/wfdbd-${uid}/socket`;
}

function isAStrangers(folder: string, env: NodeJS.ProcessEnv, uid: number): boolean {
  if (!existsSync(folder)) return false;
  const owner = statSync(folder).uid;
  return owner !== 0 && owner !== uid && String(owner) !== env.WFDBD_OWNER;
}

/** Whether it is a directory that can be written, or can be made one. */
function canWriteIn(directory: string): boolean {
  let nearest = resolve(directory);
  while (!succeeds(() => lstatSync(nearest))) nearest = dirname(nearest);
  return succeeds(() => accessSync(nearest, constants.W_OK | constants.X_OK)) && statSync(nearest).isDirectory();
}

function succeeds(action: () => unknown): boolean {
  try {
    action();
    return true;
  } catch {
    return false;
  }
}

/** Node cannot ask for a peer's credentials, so the socket file's owner stands for the daemon's. */
export function isTrusted(file: Pick<Stats, "uid" | "gid" | "mode">, trust: Trust): boolean {
  if (trust.owner !== undefined) return file.uid === trust.owner;
  if (file.uid === trust.uid || file.uid === 0) return true;
  const isForGroup = (file.mode & (GROUP_WRITES | OTHERS_WRITE)) === GROUP_WRITES;
  return trust.isChosen && isForGroup && trust.groups.includes(file.gid);
}

function ownerFrom(text: string | undefined): number | undefined {
  if (text && !/^\d+$/.test(text)) throw new BadRequest(`WFDBD_OWNER must be a user id, not '${text}'`);
  return text ? Number(text) : undefined;
}

export async function openSocket(chosen: string | undefined, owner: number | undefined): Promise<Socket> {
  if (!process.geteuid || !process.getgroups) throw new Unavailable("wfdbd needs a system with Unix sockets");
  const uid = process.geteuid();
  const path = chosen || defaultSocket(process.env, uid);
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw new BadRequest(`the socket path ${path} is over ${MAX_PATH_BYTES} bytes`);
  }
  try {
    return await connectIfTrusted(path, {
      uid,
      groups: process.getgroups(),
      owner: owner ?? ownerFrom(process.env.WFDBD_OWNER),
      isChosen: Boolean(chosen || process.env.WFDBD_SOCKET),
    });
  } catch (error) {
    if (error instanceof WfdbdError) throw error;
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EACCES") throw new Denied(`you may not use the socket ${path}`);
    throw new Unavailable(`no daemon answers on ${path} (${code}); start one with wfdbd serve`);
  }
}

async function connectIfTrusted(path: string, trust: Trust): Promise<Socket> {
  const file = await stat(path);
  if (!isTrusted(file, trust)) {
    throw new Denied(
      `${path} belongs to user ${file.uid}; set WFDBD_OWNER=${file.uid} if you trust that user`,
    );
  }
  const socket = createConnection({ path });
  socket.on("error", () => socket.destroy()); // the connection notices that it has closed
  await once(socket, "connect");
  const now = await stat(path).catch(() => undefined);
  if (now?.ino === file.ino && now.dev === file.dev && now.uid === file.uid) return socket;
  socket.destroy();
  throw new Unavailable(`${path} was replaced while connecting`);
}
