// The Node client of wfdbd.

export { type Annotation, Annotations } from "./annotations.js";
export { connect, type ConnectOptions, Daemon, type OpenOptions } from "./daemon.js";
export {
  BadRecord,
  BadRequest,
  Busy,
  Cancelled,
  Denied,
  Exists,
  InternalError,
  IoFailure,
  LimitExceeded,
  NotFound,
  Stale,
  Truncated,
  Unavailable,
  Unfinished,
  WfdbdError,
  WorkerLost,
} from "./errors.js";
export { Filter, type FilterSpec } from "./filters.js";
export * from "./jobs.js";
export * from "./record_writer.js";
export {
  type AnySamples,
  Block,
  type Dtype,
  INVALID,
  type NativeBlock,
  type NativeSignal,
  type Samples,
  type SamplesOf,
} from "./samples.js";
export * from "./session.js";
export type * from "./types.js";
export type { NdArray, TypedArray } from "./values.js";
export { Windows } from "./windows.js";
export { AnnotationWriter, type NewAnnotation } from "./writer.js";
