// protocol/vectors, and peers that are not a sound daemon.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { test } from "node:test";

import { BadRequest, connect, Denied, LimitExceeded, NotFound, Unavailable, WfdbdError } from "wfdbd";

import { Connection } from "../dist/connection.js";
import { Framer } from "../dist/framer.js";
import { searchPath } from "../dist/paths.js";
import { defaultSocket, isTrusted } from "../dist/socket.js";
import { decodeMessage, encodeMessage } from "../dist/values.js";
import { scratch } from "./support.mjs";

const KINDS = {
  "<i2": Int16Array,
  "<i4": Int32Array,
  "|i1": Int8Array,
  "|u1": Uint8Array,
  "<f4": Float32Array,
  "<f8": Float64Array,
};

function untag(_, value) {
  if (value?.$bin !== undefined) return new Uint8Array(Buffer.from(value.$bin, "hex"));
  if (value?.$int) return BigInt(value.$int);
  if (value?.$float) return Number(value.$float);
  if (!value?.$values) return value;
  const { dtype, shape, $values } = value;
  return {
    dtype,
    shape,
    data: dtype === "<i8" ? BigInt64Array.from($values, BigInt) : KINDS[dtype].from($values),
  };
}

function vectors(name) {
  return JSON.parse(readFileSync(new URL(`../../../protocol/vectors/${name}.json`, import.meta.url)), untag);
}

function* pieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

for (const size of [1, 7, 1 << 20]) {
  test(`every vector decodes from pieces of ${size} bytes`, () => {
    const all = [...vectors("from_daemon"), ...vectors("from_client")];
    const bytes = Buffer.from(all.map((vector) => vector.hex).join(""), "hex");
    const framer = new Framer();
    const messages = [...pieces(bytes, size)].flatMap((piece) => framer.feed(piece)).map(decodeMessage);
    assert.deepEqual(
      messages,
      all.map((vector) => vector.message),
    );
  });
}

test("requests encode to the vectors' bytes", () => {
  for (const { name, message, hex } of vectors("from_client").filter((vector) => vector.minimal)) {
    assert.equal(Buffer.from(encodeMessage(message)).toString("hex"), hex, name);
  }
});

test("a call gives each vector's result or error, past any notification", async () => {
  const ofKind = (kind) => vectors("from_daemon").filter(({ message }) => message[0] === kind);
  const notifications = ofKind(2)
    .map((vector) => vector.hex)
    .join("");
  for (const { method, hex, message } of ofKind(1).filter((vector) => vector.message[1] === 1)) {
    const peer = new Duplex({ read() {}, write: () => peer.push(notifications + hex, "hex") });
    const reply = new Connection(peer, assert.fail).call(method, {});
    const [, , error, result] = message;
    if (!error) assert.deepEqual(await reply, result);
    else await assert.rejects(reply, (e) => e instanceof WfdbdError && e.code === error.code);
  }
});

test("a large message is copied a bounded number of times", (t) => {
  const bytes = encodeMessage([new Uint8Array(1 << 24)]);
  const allocate = t.mock.method(Buffer, "allocUnsafeSlow");
  const framer = new Framer();
  assert.equal([...pieces(bytes, 4096)].flatMap((piece) => framer.feed(piece))[0].length, bytes.length);
  const allocated = allocate.mock.calls.reduce((sum, call) => sum + call.arguments[0], 0);
  assert.ok(bytes.length <= allocated && allocated < 5 * bytes.length);
});

test("a view into a larger array sends its own values", () => {
  const [array] = decodeMessage(encodeMessage([Int32Array.of(1, 2, 3, 4).subarray(1, 3)]));
  assert.deepEqual(array, { dtype: "<i4", shape: [2], data: Int32Array.of(2, 3) });
});

test("values that the wire cannot hold are refused by name", () => {
  for (const time of [2n ** 63n, new Date(), new Uint16Array(1), new Set([1]), () => 1]) {
    assert.throws(() => encodeMessage([{ time }]), { name: "BadRequest", message: /^time: / });
  }
});

async function peerThatSends(t, bytes) {
  const socket = join(scratch(), "socket");
  const server = createServer((link) => link.on("error", () => {}).once("data", () => link.end(bytes)));
  t.after(() => server.close());
  await once(server.listen(socket), "listening");
  return socket;
}

for (const [what, bytes, kind, message] of [
  ["text", "HTTP/1.1 400\r\n", Unavailable, /does not speak/],
  ["a reserved byte", Buffer.of(0xc1), Unavailable, /does not speak/],
  ["half a message", Buffer.of(0x94, 1, 1), Unavailable, /hung up/],
  ["another protocol", encodeMessage([1, 1, null, { protocol: 2 }]), Unavailable, /protocol 2/],
  [
    "a refusal",
    encodeMessage([2, "error", [{ code: "limit", message: "too many" }]]),
    LimitExceeded,
    /too many/,
  ],
]) {
  test(`a peer that sends ${what} fails the connection`, async (t) => {
    const socket = await peerThatSends(t, bytes);
    await assert.rejects(
      connect({ socket }),
      (error) => error instanceof kind && message.test(error.message),
    );
  });
}

test("a missing socket, a long path and another owner are told apart", async (t) => {
  await assert.rejects(connect({ socket: join(scratch(), "none") }), Unavailable);
  await assert.rejects(connect({ socket: join(scratch(), "x".repeat(108)) }), BadRequest);
  await assert.rejects(connect({ socket: await peerThatSends(t, ""), owner: process.geteuid() + 1 }), Denied);
});

test("whose socket is trusted", () => {
  const me = { uid: 1000, groups: [50], isChosen: true };
  const shared = { uid: 7, gid: 50, mode: 0o660 };
  for (const [file, trust, expected] of [
    [{ uid: 1000 }, { isChosen: false }, true],
    [{ uid: 0 }, { isChosen: false }, true],
    [{}, {}, true],
    [{}, { isChosen: false }, false],
    [{ gid: 51 }, {}, false],
    [{ mode: 0o666 }, {}, false],
    [{ mode: 0o640 }, {}, false],
    [{ gid: 51 }, { owner: 7 }, true],
    [{ uid: 1000 }, { owner: 0 }, false],
  ]) {
    assert.equal(
      isTrusted({ ...shared, ...file }, { ...me, ...trust }),
      expected,
      JSON.stringify([file, trust]),
    );
  }
});

test("the default socket", () => {
  assert.equal(defaultSocket({ WFDBD_SOCKET: "/a", XDG_RUNTIME_DIR: "/b" }, 5), "/a");
  const runtime = scratch();
  assert.equal(
    defaultSocket({ WFDBD_SOCKET: "", XDG_RUNTIME_DIR: runtime }, process.geteuid()),
    `${runtime}/wfdbd/socket`,
  );
  assert.equal(defaultSocket({}, 5), "/tmp/wfdbd-5/socket");
});

test("the working directory takes output, and keeps the place that WFDB gives it", (t) => {
  const [here, before] = [process.cwd(), process.env.WFDB];
  t.after(() => (before === undefined ? delete process.env.WFDB : (process.env.WFDB = before)));
  for (const [path, expected] of [
    ["/a:.", [here, "/a", here]],
    ["/a:", [here, "/a", here]],
    [". /a .", [here, "/a"]],
    [" /a /b:ftp://example.invalid/db", [here, "/a", "/b"]],
    ["http://[::1]:81/db:physionet:db/1.0:s3://b:/a", [here, "http://[::1]:81/db", "physionet:db/1.0", "s3://b", "/a"]],
    ["https://me:wo/r:d;s@host/db:/a", [here, "https://me:wo/r:d;s@host/db", "/a"]],
    ["s3://b:/me@lab http://h:81:/you@lab", [here, "s3://b", "/me@lab", "http://h:81", "/you@lab"]],
    ["", [here]],
  ]) {
    process.env.WFDB = path;
    assert.deepEqual(searchPath(undefined), expected);
  }
});

test("WFDB may name a file of directories, and the record", (t) => {
  const [here, before, file] = [process.cwd(), process.env.WFDB, join(scratch(), "path")];
  t.after(() => (before === undefined ? delete process.env.WFDB : (process.env.WFDB = before)));
  process.env.WFDB = `/a/%r:@${file}`;
  assert.throws(() => searchPath(undefined, "100s"), NotFound);
  const text = "# not /c\r\n/é/%2r\r\n/b\r\n";
  for (const bytes of [
    Buffer.from(`\ufeff${text}\x1a`),
    Buffer.from(text, "latin1"),
    Buffer.from(text, "utf16le"),
    Buffer.from(`\ufeff${text}`, "utf16le"),
    Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  ]) {
    writeFileSync(file, bytes);
    assert.deepEqual(searchPath(undefined, "100s"), [here, "/a/100s", "/é/10", "/b"]);
  }
  assert.deepEqual(searchPath("/a/%r", "100s"), [here, "/a/%r"]);
  writeFileSync(file, `@${file}`);
  assert.throws(() => searchPath(undefined, "100s"), LimitExceeded);
});
