// For tests that compare with Python. Each line of input is an expression, as a JSON string; each of output its value.

import { createInterface } from "node:readline";

import * as wfdbd from "wfdbd";

const DTYPES = {
  Int8Array: "i1",
  Uint8Array: "u1",
  Int16Array: "i2",
  Int32Array: "i4",
  BigInt64Array: "i8",
  Float32Array: "f4",
  Float64Array: "f8",
};

function plain(_, value) {
  if (!ArrayBuffer.isView(value)) return value;
  const hex = Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("hex");
  return { dtype: DTYPES[value.constructor.name], hex };
}

async function all(items) {
  const taken = [];
  for await (const item of items) taken.push(item);
  return taken;
}

const warnings = [];
const daemon = await wfdbd.connect({ onWarning: (message) => warnings.push(message) });
Object.assign(globalThis, { wfdbd, daemon, warnings, all });
for await (const line of createInterface(process.stdin)) {
  const value = await (0, eval)(`(async () => (${JSON.parse(line)}))()`).catch((error) => {
    if (!(error instanceof wfdbd.WfdbdError)) throw error;
    return { code: error.code, message: error.message };
  });
  console.log(JSON.stringify(value ?? null, plain));
}
daemon.close();
