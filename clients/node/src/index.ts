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
export * from "./jobs.js";
export { Block, INVALID, type NativeSignal, type Samples } from "./samples.js";
export * from "./session.js";
export type * from "./types.js";
export type { NdArray, TypedArray } from "./values.js";
export { AnnotationWriter, type NewAnnotation } from "./writer.js";
