// Writing and following records, against a real daemon.

import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { after, test } from "node:test";

import * as wfdbd from "wfdbd";

import { ramp, scratch, serve, until } from "./support.mjs";

const served = await serve();
after(() => served.stop());

const SIGNALS = [
  { name: "ECG", units: "mV", gain: 100, baseline: 0, format: 16, spf: 2 },
  { name: "Résp", units: "V", gain: 10, baseline: 0, format: 16 },
];
const LAYOUT = { frequency: 62.5, signals: SIGNALS };

async function start(t) {
  process.chdir(scratch());
  const warnings = [];
  const daemon = await wfdbd.connect({ socket: served.socket, onWarning: (message) => warnings.push(message) });
  t.after(() => daemon.close());
  const stored = async (record) => (await (await daemon.open(record)).getframe(1e7)).samples;
  return { daemon, warnings, stored };
}

test("digital and physical frames are readable once they are appended", async (t) => {
  const { daemon, stored } = await start(t);
  mkdirSync("far");
  const writer = await daemon.create("r", { ...LAYOUT, directory: "far", base_time: "10:00:00" });
  assert.equal(await writer.append(Int16Array.of(1, 2, wfdbd.INVALID)), 1);
  await writer.append(Int32Array.of(3, 99, 4), { invalid: 99 });
  await writer.append(Float32Array.of(0.5, NaN, -2));
  const expected = Int16Array.of(1, 2, wfdbd.INVALID, 3, wfdbd.INVALID, 4, 50, wfdbd.INVALID, -20);
  assert.deepEqual(await stored("far/r"), expected);
  const { file, frames, signals } = await writer.close();
  assert.deepEqual([frames, writer.frames, signals[0].initial], [3, 3, 1]);
  assert.match(readFileSync(file, "utf8"), /^r 2 62.5 3 10:00:00/);
  assert.deepEqual(readFileSync("far/r.dat"), Buffer.from(expected.buffer));
  await assert.rejects(daemon.create("far/r", LAYOUT), wfdbd.Exists);
});

test("what is not whole frames of a known type is refused", async (t) => {
  const writer = await (await start(t)).daemon.create("r", LAYOUT);
  for (const samples of [[1, 2, 3], Uint8Array.of(1, 2, 3), Int16Array.of(1, 2)]) {
    await assert.rejects(writer.append(samples), wfdbd.BadRequest);
  }
  assert.equal(await writer.append(new Int16Array(0)), 0);
});

test("appends need not be awaited, and none lands in the place of one that failed", async (t) => {
  const { daemon, stored } = await start(t);
  const writer = await daemon.create("r", LAYOUT);
  const appends = [1, 2, 99_999, 4].map((value) => writer.append(new Int32Array(3).fill(value)));
  const outcomes = await Promise.allSettled(appends);
  assert.deepEqual(
    outcomes.map((outcome) => outcome.value ?? outcome.status),
    [1, 2, "rejected", "rejected"],
  );
  assert.equal(await writer.append(Int16Array.of(5, 5, 5)), 3);
  assert.deepEqual(await stored("r"), Int16Array.of(1, 1, 1, 2, 2, 2, 5, 5, 5));
});

test("more frames than fit in a request are all or nothing", async (t) => {
  const { daemon, stored } = await start(t);
  const samples = ramp(4_500_000);
  const wide = Int32Array.from(samples);
  const writer = await daemon.create("r", LAYOUT);
  await assert.rejects(writer.append(wide.with(3_000_000, 99_999)), /1000000/);
  await Promise.all([writer.append(wide), writer.close()]);
  assert.deepEqual(await stored("r"), samples);
});

test("write chooses a scale, and leaves nothing if it fails", async (t) => {
  const { daemon } = await start(t);
  const values = Float64Array.from(ramp(3000), (sample) => sample * 1e-6);
  await assert.rejects(daemon.write("r", values.subarray(1), LAYOUT), wfdbd.BadRequest);
  assert.deepEqual(readdirSync(".").filter((name) => !name.startsWith(".")), []);
  const { signals } = await daemon.write("r", values, { frequency: 100, signals: [{ name: "a" }] });
  const { samples } = await (await daemon.open("r")).read({ physical: true });
  assert.ok(signals[0].gain >= 1e6);
  assert.ok(values.every((value, at) => Math.abs(value - samples[at]) < 1e-7));
});

test("a follower gets each append, and ends with the record", async (t) => {
  const { daemon } = await start(t);
  const writer = await daemon.create("r", LAYOUT);
  const session = await daemon.open("r");
  const [rows, native] = [session.stream({ follow: true, signals: [1] }), session.streamNative({ follow: true })];
  for (const value of [1, 2]) {
    const waiting = Promise.all([rows.next(), native.next()]);
    await writer.append(Int16Array.of(value, -value, 10 * value));
    const [{ value: block }, { value: own }] = await waiting;
    assert.deepEqual([...block.samples, ...own.signals[0].samples], [10 * value, value, -value]);
  }
  assert.deepEqual([session.settings.length, await session.refresh(), session.settings.length], [0, 2, 2]);
  await assert.rejects(session.stream({ follow: true, start: 2, timeout: 0.01 }).next(), wfdbd.Unfinished);
  await writer.close();
  assert.deepEqual([(await rows.next()).done, (await native.next()).done], [true, true]);
});

test("disposing of a writer interrupts the record, which can be resumed or taken back", async (t) => {
  const { daemon, warnings, stored } = await start(t);
  const writer = await daemon.create("r", LAYOUT);
  await writer.append(Int16Array.of(1, 2, 3));
  const follower = (await daemon.open("r")).stream({ follow: true });
  await follower.next();
  await writer[Symbol.asyncDispose]();
  assert.match(warnings.join(), /not finished/);
  await assert.rejects(follower.next(), wfdbd.Unfinished);
  const resumed = await daemon.create("r", { mode: "a" });
  assert.equal(await resumed.append(Int16Array.of(4, 5, 6)), 2);
  await resumed.discard();
  assert.deepEqual(await stored("r"), Int16Array.of(1, 2, 3));
  await (await daemon.create("other", LAYOUT)).discard();
  assert.ok(!existsSync("other.hea"));
});

test("an abort signal ends a follower that is waiting, and the daemon's stream", async (t) => {
  const { daemon } = await start(t);
  const writer = await daemon.create("r", LAYOUT);
  await writer.append(Int16Array.of(1, 2, 3));
  const session = await daemon.open("r");
  const stopping = new AbortController();
  const follower = session.stream({ follow: true, signal: stopping.signal });
  assert.equal((await follower.next()).value.rows, 1);
  const waiting = follower.next();
  await session.info();
  assert.equal(getEventListeners(stopping.signal, "abort").length, 1);
  stopping.abort();
  await assert.rejects(waiting, wfdbd.Cancelled);
  assert.equal(getEventListeners(stopping.signal, "abort").length, 0);
  await assert.rejects(session.streamNative({ signal: stopping.signal }).next(), wfdbd.Cancelled);
  await assert.rejects(session.stream({ signal: "ECG" }).next(), /chosen by `signals`/);
  await until(async () => (await daemon.status()).clients.every((client) => client.streams === 0));
});
