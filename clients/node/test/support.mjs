// Real daemons and records. WFDBD_COMMAND is the command as a JSON list; by default it is ["wfdbd"].

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { connect } from "wfdbd";

const TEMPORARY = mkdtempSync(join(tmpdir(), "wfdbd-"));
process.once("exit", () => rmSync(TEMPORARY, { recursive: true, force: true }));

export function scratch() {
  return mkdtempSync(join(TEMPORARY, "t"));
}

/** The limit is for hangs; it does not test speed. */
export async function until(condition) {
  const deadline = Date.now() + 60_000;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, "the condition never held");
    await sleep(10);
  }
}

export async function serve() {
  const folder = scratch();
  const socket = join(folder, "socket");
  const [command, ...words] = JSON.parse(process.env.WFDBD_COMMAND ?? '["wfdbd"]');
  const env = { ...process.env, WFDBD_SOCKET: socket, WFDBD_STATE: join(folder, "state") };
  const child = spawn(command, [...words, "serve", "--workers", "1"], { env, stdio: "ignore" });
  const exited = once(child, "exit");
  await until(async () => {
    assert.equal(child.exitCode, null);
    return (
      existsSync(socket) &&
      connect({ socket }).then(
        (daemon) => (daemon.close(), true),
        () => false,
      )
    );
  });
  return { socket, stop: (signal) => (child.kill(signal), exited) };
}

/** A record in format 16 at 100 frames a second. `signals` maps each name to its samples a frame. */
export function writeRecord(folder, name, samples, signals = { ECG: 1, Résp: 1 }) {
  const width = Object.values(signals).reduce((sum, spf) => sum + spf);
  const lines = Object.entries(signals).map(
    ([label, spf]) => `${name}.dat 16x${spf} 100/mV 16 0 0 0 0 ${label}`,
  );
  const head = `${name} ${lines.length} 100 ${samples.length / width} 10:00:00`;
  writeFileSync(join(folder, `${name}.hea`), [head, ...lines, ""].join("\n"));
  writeFileSync(join(folder, `${name}.dat`), samples);
}

export function ramp(length) {
  const samples = new Int16Array(length);
  for (let at = 0; at < length; at++) samples[at] = (at % 2003) - 1000;
  return samples;
}
