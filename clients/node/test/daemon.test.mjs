// The client against a real daemon.

import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, renameSync, truncateSync, writeFileSync } from "node:fs";
import { after, test } from "node:test";

import * as wfdbd from "wfdbd";

import { ramp, scratch, serve, until, writeHypnogram, writeRecord } from "./support.mjs";

const served = await serve();
after(() => served.stop());

const SAMPLES = ramp(2000);

/** A client in a fresh working directory, with record `r` open. */
async function start(t, { socket = served.socket, ...options } = {}) {
  process.chdir(scratch());
  writeRecord(".", "r", SAMPLES);
  const warnings = [];
  const daemon = await wfdbd.connect({ socket, onWarning: (message) => warnings.push(message) });
  t.after(() => daemon.close());
  return { daemon, warnings, session: await daemon.open("r", options) };
}

async function collect(blocks, into = []) {
  for await (const block of blocks) into.push(...block.samples);
  return Int16Array.from(into);
}

test("getvec follows the cursor to the end, and read leaves it", async (t) => {
  const { session } = await start(t);
  await session.isigsettime("9.9");
  const span = await session.read({ start: 1n, stop: "[10:00:01]" });
  assert.deepEqual([span.start, span.stop, span.columns, span.samples], [1, 100, 2, SAMPLES.slice(2, 200)]);
  const blocks = await Promise.all([7, 7, 7].map((count) => session.getvec(count)));
  assert.deepEqual(
    blocks.map((block) => [block.start, block.rows]),
    [
      [990, 7],
      [997, 3],
      [1000, 0],
    ],
  );
  assert.deepEqual(blocks[1].column(1), Int16Array.of(995, 997, 999));
  assert.throws(() => blocks[1].column(2), RangeError);
});

test("physical values, frames and native rates", async (t) => {
  const { daemon } = await start(t);
  mkdirSync("far");
  writeRecord("far", "m", Int16Array.of(10, 30, wfdbd.INVALID, 50, 70, 25), { fast: 2, Résp: 1 });
  const session = await daemon.open("m", { path: "far", highres: true });
  const { samples } = await session.read({ signals: ["Résp"], physical: true });
  assert.deepEqual(samples, Float64Array.of(NaN, NaN, 0.25, 0.25));
  assert.deepEqual((await session.getframe()).samples, Int16Array.of(10, 30, wfdbd.INVALID));
  assert.deepEqual(await session.readNative({ start: 2 }), [
    { frequency: 200, start: 2, samples: Int16Array.of(50, 70) },
    { frequency: 100, start: 1, samples: Int16Array.of(25) },
  ]);
});

test("times past 32 bits stay exact", async (t) => {
  const { session } = await start(t);
  assert.equal(await session.strtim(`s${2 ** 40 + 1}`), 2 ** 40 + 1);
  assert.equal(await session.mstimstr(2 ** 32 + 4), "11930:27:53.000");
  assert.equal(await session.timstr(await session.strtim("[10:00:05]")), "[10:00:05]");
});

test("a reply of many chunks arrives whole", async (t) => {
  const { daemon } = await start(t);
  const samples = ramp(10_000_000);
  writeRecord(".", "big", samples);
  assert.deepEqual((await (await daemon.open("big")).read()).samples, samples);
});

test("more requests than the daemon takes at once are all answered", async (t) => {
  const { session } = await start(t);
  const blocks = await Promise.all(Array.from({ length: 1000 }, () => session.getvec()));
  assert.deepEqual(await collect(blocks), SAMPLES);
});

test("streams run side by side, and pass on warnings", async (t) => {
  const { session, warnings } = await start(t);
  const both = [session.stream({ block: 7, credit: 1 }), session.stream({ start: 10, stop: 500, block: 3 })];
  assert.deepEqual(await Promise.all(both.map((s) => collect(s))), [SAMPLES, SAMPLES.slice(20, 1000)]);
  assert.match(warnings.join(), /checksum/);
});

test("a stream that is not read stops at its credit, and break cancels it", async (t) => {
  const { daemon, session } = await start(t);
  const sent = async () => (await daemon.status()).counters.samples;
  const streams = async () => (await daemon.status()).clients.reduce((sum, each) => sum + each.streams, 0);
  const before = await sent();
  for await (const block of session.stream({ block: 10, credit: 3 })) {
    const allowed = (3 + 1) * block.samples.length;
    await until(async () => (await sent()) - before >= allowed);
    for (let turn = 0; turn < 20; turn++) assert.equal((await sent()) - before, allowed);
    assert.equal(await streams(), 1);
    break;
  }
  await until(async () => (await streams()) === 0);
});

test("a running stream outlives its session", async (t) => {
  const { session } = await start(t);
  const stream = session.stream({ block: 50 });
  await stream.next();
  await session[Symbol.asyncDispose]();
  assert.deepEqual(await collect(stream), SAMPLES.slice(100));
  await assert.rejects(session.getvec(), wfdbd.NotFound);
});

test("a truncated file gives its rows and then an error", async (t) => {
  const { daemon } = await start(t);
  truncateSync("r.dat", 400);
  const got = [];
  await assert.rejects(collect((await daemon.open("r")).stream({ block: 30 }), got), wfdbd.Truncated);
  assert.deepEqual(got, [...SAMPLES.slice(0, 200)]);
});

test("clients of a named session share its cursor and hear of changes", async (t) => {
  const { session } = await start(t, { name: "shared" });
  const other = await (await start(t)).daemon.attach("shared");
  await session.getvec(10);
  assert.equal((await other.getvec()).start, 10);
  const [[heard], set] = await Promise.all([once(other, "changed"), session.setifreq(50, "linear")]);
  assert.deepEqual([heard, other.settings, session.settings], [set, set, set]);
  assert.deepEqual([set.ifreq, set.revision, await other.call("getifreq")], [50, 1, 50]);
});

test("errors are typed, and leave the connection usable", async (t) => {
  const { daemon, session } = await start(t, { name: "taken" });
  writeFileSync("bad.hea", "bad two\n");
  await assert.rejects(daemon.open("absent"), { name: "NotFound", code: "not_found", message: /absent/ });
  await assert.rejects(daemon.open("bad"), wfdbd.BadRecord);
  await assert.rejects(daemon.open("r", { name: "taken" }), wfdbd.Busy);
  await assert.rejects(session.read({ phisical: true }), { name: "BadRequest", message: /phisical/ });
  await assert.rejects(collect(session.stream({ signals: ["none"] })), wfdbd.WfdbdError);
  await assert.rejects(daemon.call("hello", { x: new Uint8Array(1 << 24) }), wfdbd.LimitExceeded);
  assert.equal((await session.getvec()).rows, 1);
});

test("annotations are written, read and edited", async (t) => {
  const { session } = await start(t);
  const writer = await session.annotate("x", { labels: [{ code: 42, symbol: "k" }], notes: ["née"] });
  const far = { time: 2 ** 33, symbol: "k", subtyp: -3, chan: 255, num: -1, aux: Uint8Array.of(0xe9, 0) };
  await writer.put([
    far,
    { time: 9, symbol: "+", aux: "(心" },
    { time: 5n, symbol: 1 },
    { time: 7, symbol: "[43]" },
  ]);
  await assert.rejects(writer.put([{ time: 1, symbol: "nope" }]), { name: "BadRequest", message: /nope/ });
  await assert.rejects(writer.put([{ time: 1, symbol: "N", chan: 256 }]), wfdbd.BadRequest);
  await assert.rejects(writer.put([{ time: 1.5, symbol: "N" }]), wfdbd.BadRequest);
  assert.equal((await writer.close()).count, 4);
  const read = await session.annotations("x");
  assert.deepEqual([read.symbols, read.notes], [["N", "[43]", "+", "k"], ["née"]]);
  assert.deepEqual(
    [...read].map((row) => row.text),
    [null, null, "(心", "é"],
  );
  assert.deepEqual([...read][3], { ...far, text: "é" });

  const editor = await session.annotate("x", { mode: "a" });
  await editor.delete([{ time: 7 }]);
  await editor.put([{ time: 9, symbol: "V" }]);
  await editor.close();
  assert.deepEqual((await session.annotations("x", { start: 6, stop: "1" })).symbols, ["V"]);
});

test("EDF+ annotations have onsets and durations, and others have none", async (t) => {
  const { session } = await start(t);
  writeHypnogram("h.edf", "10.00.02", "+0.004\x1530\x14stage W\x14\0+5\x14lights off\x14\0");
  const read = await session.annotations("h.edf");
  assert.deepEqual([...read.time], [200, 700]);
  assert.deepEqual([...read.onset], [2.004, 7]);
  assert.deepEqual([...read.duration], [30, NaN]);
  assert.deepEqual([...(await session.annotations("h.edf", { start: 701 })).duration], []);
  writeFileSync("r.x", Uint8Array.of(5, 4, 0, 0));
  const plain = await session.annotations("x");
  assert.deepEqual([plain.length, plain.onset, plain.duration], [1, undefined, undefined]);
});

test("more annotations than fit in a request or a page", async (t) => {
  const { session } = await start(t);
  const times = Float64Array.from({ length: 110_000 }, (_, at) => 3 * at + 1);
  const writer = await session.annotate("many");
  const [count] = await Promise.all([
    writer.put([...times].map((time) => ({ time, symbol: "N" }))),
    writer.close(),
  ]);
  assert.equal(count, times.length);
  assert.deepEqual((await session.annotations("many")).time, times);
});

test("a writer loses nobody's work", async (t) => {
  const { session, warnings } = await start(t);
  const writer = await session.annotate("x", { mode: "x" });
  const many = Array.from({ length: 110_000 }, (_, time) => ({ time, symbol: "N" }));
  many[60_000].chan = 256;
  await assert.rejects(writer.put(many), /row 60000/);
  await writer.put(many.slice(1, 3));
  assert.equal(await writer.delete([{ time: 2 }, { time: 3 }]), 1);
  assert.match(warnings.join(), /time 3 /);
  assert.deepEqual([...(await session.annotations("x", { draft: true })).time], [1]);
  writeFileSync("r.x", Uint8Array.of(5, 4, 0, 0));
  await assert.rejects(writer.close(), wfdbd.Stale);
  await writer.close({ merge: true });
  assert.deepEqual([...(await session.annotations("x")).time], [1, 5]);
  await assert.rejects(session.annotate("x", { mode: "x" }), wfdbd.Exists);
});

test("disposing of a writer keeps its work unpublished, and says so", async (t) => {
  const { session, warnings } = await start(t);
  const writer = await session.annotate("x");
  await writer.put([{ time: 1, symbol: "N" }]);
  await writer[Symbol.asyncDispose]();
  assert.match(warnings.join(), /not published/);
  await assert.rejects(session.annotate("x"), wfdbd.Unfinished);
  const resumed = await session.annotate("x", { mode: "resume" });
  assert.equal(resumed.recovered, 1);
  await resumed.discard();
  await resumed[Symbol.asyncDispose]();
  assert.ok(!existsSync("r.x"));
});

test("unfinished work is recovered, sorted and undone", async (t) => {
  const { daemon, session } = await start(t);
  const times = async (annotator) => [...(await session.annotations(annotator)).time];
  async function leaveUnfinished(...beats) {
    const writer = await session.annotate("x", { sort: false });
    await writer.put(beats.map((time) => ({ time, symbol: "N" })));
    await writer.abandon();
    return writer.file;
  }
  const file = await leaveUnfinished(9, 5);
  assert.equal((await daemon.unfinished()).find((journal) => journal.file === file).count, 2);
  assert.equal((await daemon.recover("r.x")).count, 2);
  await leaveUnfinished(1);
  assert.equal((await daemon.recover("r.x", { discard: true })).published, false);
  await leaveUnfinished(2);
  await daemon.recover("r.x", { saveAs: "r.y" });
  await session.sortann("x");
  assert.deepEqual([await times("x"), await times("y")], [[5, 9], [2]]);
  await daemon.undo("r.x");
  assert.deepEqual(await times("x"), [9, 5]);
});

test("fir and batches write what a filter gives", async (t) => {
  const { daemon, session } = await start(t);
  const physical = async (record) => (await (await daemon.open(record)).read({ physical: true })).samples;
  const centred = await (await session.fir({ coefficients: [0, 2, 0], centred: true, name: "a" })).result();
  assert.deepEqual(
    await physical(centred.record),
    Float64Array.from(SAMPLES, (sample) => sample / 50),
  );
  const filter = { lowpass: 10 };
  await session.setfilter(filter);
  await (await session.fir({ name: "b" })).result();
  writeFileSync("RECORDS", "r\n");
  await (await daemon.batch({ kind: "fir", records: "RECORDS", output: "out", filter })).result();
  const [read, written] = [(await session.read({ physical: true })).samples, await physical("b")];
  assert.ok(written.every((value, at) => Math.abs(value - read[at]) < 0.001));
  assert.deepEqual(await physical("out/r"), written);
});

test("connect starts a daemon if it is asked to", async (t) => {
  const [folder, before] = [scratch(), { ...process.env }];
  const socket = `${folder}/socket`;
  t.after(() => Object.assign(process.env, before));
  Object.assign(process.env, { PATH: folder, WFDBD_STATE: `${folder}/state` });
  await assert.rejects(wfdbd.connect({ socket, start: true }), { name: "Unavailable", message: /not on PATH/ });
  const command = JSON.parse(before.WFDBD_COMMAND ?? '["wfdbd"]').map((word) => `'${word}'`);
  const script = `#!/bin/sh\nPATH='${before.PATH}' exec ${command.join(" ")} "$@"\n`;
  writeFileSync(`${folder}/wfdbd`, script, { mode: 0o755 });
  const daemon = await wfdbd.connect({ socket, start: true });
  assert.notEqual((await daemon.call("stop")).pid, process.pid);
  daemon.close();
  await until(() => !existsSync(socket));
});

test("jobs give results, progress and errors", async (t) => {
  const { daemon, session } = await start(t);
  mkdirSync("out");
  const job = await session.fir({ coefficients: Float64Array.of(2), name: "twice", directory: "out" });
  const seen = [];
  const { record, frames, signals } = await job.result((status) => seen.push(status.progress));
  assert.deepEqual([frames, signals, seen.at(-1)], [1000, ["ECG", "Résp"], 1]);
  assert.deepEqual(
    (await (await daemon.open(record)).read()).samples,
    SAMPLES.map((sample) => 2 * sample),
  );
  assert.equal((await daemon.job(job.id).cancel()).state, "done");
  assert.ok((await daemon.jobs()).some((status) => status.job === job.id));

  writeRecord(
    ".",
    "square",
    Int16Array.from({ length: 200 }, (_, at) => (at % 2 ? 50 : -50)),
    { a: 1 },
  );
  const square = await daemon.open("square");
  assert.deepEqual((await (await square.sigamp({ physical: true })).result()).amplitudes, [0.5]);
  await assert.rejects(async () => (await square.sigamp({ annotator: "none" })).result(), wfdbd.NotFound);
});

test("a batch reports a failed record, and retries it", async (t) => {
  const { daemon } = await start(t);
  writeFileSync("RECORDS", "r\nlate\n");
  const job = await daemon.batch({ kind: "sigamp", records: "RECORDS", output: "out" });
  assert.equal((await job.wait()).failed, 1);
  writeRecord(".", "late", SAMPLES);
  await job.retry();
  const { ok, failed, results } = await job.result();
  assert.deepEqual([ok, failed], [2, 0]);
  assert.match(readFileSync(results, "utf8"), /^late,ok/m);
});

test("a dying daemon fails calls and streams, and disposal stays quiet", async (t) => {
  const doomed = await serve();
  t.after(() => doomed.stop());
  const { daemon, session } = await start(t, { socket: doomed.socket });
  const writer = await session.annotate("x");
  const stream = session.stream({ block: 1, speed: 0.1 });
  await stream.next();
  const failures = [assert.rejects(collect(stream), wfdbd.Unavailable)];
  const stopped = doomed.stop("SIGKILL");
  failures.push(assert.rejects(session.getvec(), wfdbd.Unavailable));
  await Promise.all([stopped, ...failures]);
  await assert.rejects(daemon.status(), wfdbd.Unavailable);
  for (const each of [writer, session, daemon]) await each[Symbol.asyncDispose]();
});

test("arguments in the place of named options are refused, and not ignored", async (t) => {
  const { daemon, session } = await start(t);
  await session.setfilter({ lowpass: 10 });
  for (const call of [
    () => session.setfilter(40),
    () => session.read(10, 20),
    () => session.readNative(10),
    () => session.getvec(5, true),
    () => session.windows([0], 5, true),
    () => session.stream(100).next(),
    () => session.streamNative(100).next(),
    () => session.annotations("atr", 10, 20),
    () => daemon.readMany(["r"], 10),
  ]) {
    await assert.rejects(call(), { name: "BadRequest", message: /options go by name/ });
  }
  await assert.rejects(session.read({ native: true }), /call readNative/);
  assert.equal((await session.info()).settings.filter.lowpass, 10);
});

test("a span that no array holds is a limit, and the connection goes on", async (t) => {
  const { daemon, session } = await start(t);
  writeFileSync("vast.hea", `vast/2 2 100 ${1000 + 2 ** 50}\nr 1000\n~ ${2 ** 50}\n`);
  await assert.rejects((await daemon.open("vast")).read(), { name: "LimitExceeded", message: /stream them/ });
  assert.equal((await session.read()).rows, 1000);
});

test("a listed record opens even if its name is not UTF-8", async (t) => {
  const { daemon } = await start(t);
  mkdirSync("db");
  writeRecord("db", "r", SAMPLES);
  mkdirSync("all");
  renameSync("db", Buffer.from("all/caf\xe9", "latin1"));
  const [block] = await daemon.readMany(await daemon.listRecords("all"));
  assert.deepEqual(block.samples, SAMPLES);
});
