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

/** An EDF+ file of annotations alone, with `lists` in its one data record. */
export function writeHypnogram(path, time, lists) {
  const padded = (widths, values) => values.map((value, at) => String(value).padEnd(widths[at])).join("");
  const file = [0, "X X X X", "Startdate X X X X", "01.01.85", time, 512, "EDF+C", 1, 0, 1];
  const channel = ["EDF Annotations", "", "", -1, 1, -32768, 32767, "", 100, ""];
  const parts = [
    padded([8, 80, 80, 8, 8, 8, 44, 8, 8, 4], file),
    padded([16, 80, 8, 8, 8, 8, 8, 80, 8, 32], channel),
    `+0\x14\x14\0${lists}`.padEnd(200, "\0"),
  ];
  writeFileSync(path, parts.join(""));
}

export function ramp(length) {
  const samples = new Int16Array(length);
  for (let at = 0; at < length; at++) samples[at] = (at % 2003) - 1000;
  return samples;
}
