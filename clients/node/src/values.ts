// JavaScript's values to a message's bytes, and back.

import { endianness } from "node:os";

import { decode, encode } from "@msgpack/msgpack";

import { BadRequest } from "./errors.js";

const DTYPES = {
  "<i2": Int16Array,
  "<i4": Int32Array,
  "<i8": BigInt64Array,
  "|i1": Int8Array,
  "|u1": Uint8Array,
  "<f4": Float32Array,
  "<f8": Float64Array,
};
const SWAPS: Readonly<Record<number, "swap16" | "swap32" | "swap64">> =
  endianness() === "BE" ? { 2: "swap16", 4: "swap32", 8: "swap64" } : {};

export type TypedArray =
  Int16Array | Int32Array | BigInt64Array | Int8Array | Uint8Array | Float32Array | Float64Array;

/** An array of the wire, row after row. */
export interface NdArray<T extends TypedArray = TypedArray> {
  dtype: keyof typeof DTYPES;
  shape: number[];
  data: T;
}

export function encodeMessage(message: unknown[]): Uint8Array {
  return encode(toWire(message, "params"), { useBigInt64: true, ignoreUndefined: true });
}

/** Integers are numbers wherever that is exact, and bigints beyond. */
export function decodeMessage(bytes: Uint8Array): unknown {
  return fromWire(decode(bytes, { useBigInt64: true }));
}

function isMap(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function isArray(value: Record<string, unknown>): value is Record<string, unknown> & NdArray {
  return Object.hasOwn(DTYPES, String(value.dtype)) && ArrayBuffer.isView(value.data);
}

function mapValues(map: object, convert: (value: unknown, key: string) => unknown): object {
  return Object.fromEntries(Object.entries(map).map(([key, value]) => [key, convert(value, key)]));
}

function toWire(value: unknown, name: string): unknown {
  if (typeof value === "number" || typeof value === "bigint") return numberToWire(value, name);
  if (value == null || typeof value === "string" || typeof value === "boolean") return value;
  if (value instanceof Uint8Array) return value;
  if (Array.isArray(value)) return value.map((item) => toWire(item, name));
  if (isMap(value))
    return isArray(value) ? { ...value, data: bytesOf(value.data) } : mapValues(value, toWire);
  const dtype = Object.entries(DTYPES).find(([, kind]) => value instanceof kind)?.[0];
  if (!dtype) throw new BadRequest(`${name}: a ${value.constructor.name} cannot be sent to the daemon`);
  const array = value as TypedArray;
  return { dtype, shape: [array.length], data: bytesOf(array) };
}

/** The library would send an integer past 32 bits as a float, and wrap a bigint past 64. */
function numberToWire(value: number | bigint, name: string): number | bigint {
  if (typeof value === "number") {
    return Number.isSafeInteger(value) && (value >= 2 ** 32 || value < -(2 ** 31)) ? BigInt(value) : value;
  }
  if (BigInt.asIntN(64, value) !== value) throw new BadRequest(`${name}: ${value} does not fit in 64 bits`);
  return value;
}

function bytesOf(array: TypedArray): Uint8Array {
  const bytes = Buffer.from(array.buffer, array.byteOffset, array.byteLength);
  const swap = SWAPS[array.BYTES_PER_ELEMENT];
  return swap ? Buffer.from(bytes)[swap]() : bytes;
}

function fromWire(value: unknown): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (value instanceof Uint8Array) return new Uint8Array(value); // a view would keep the whole buffer alive
  if (Array.isArray(value)) return value.map(fromWire);
  if (!isMap(value)) return value;
  return isArray(value) ? arrayFromWire(value) : mapValues(value, fromWire);
}

function arrayFromWire({ dtype, shape, data }: NdArray): NdArray {
  const kind = DTYPES[dtype];
  const { buffer } = new Uint8Array(data as Uint8Array); // a copy, since a message's bytes are not aligned
  const swap = SWAPS[kind.BYTES_PER_ELEMENT];
  if (swap) Buffer.from(buffer)[swap]();
  return { dtype, shape: shape.map(Number), data: new kind(buffer) };
}
