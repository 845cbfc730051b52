// The errors of wfdbd, told apart by cause.

export interface WireError {
  code: string;
  message: string;
}

export class WfdbdError extends Error {
  static readonly code: string = "error";
  readonly code: string;

  constructor(message: string, code?: string) {
    super(message);
    this.name = new.target.name;
    this.code = code ?? new.target.code;
  }
}

/** A parameter is missing, unknown or malformed. */
export class BadRequest extends WfdbdError {
  static override readonly code = "bad_request";
}

/** No such record, file, session, handle, stream or job. */
export class NotFound extends WfdbdError {
  static override readonly code = "not_found";
}

/** A file does not follow its format. */
export class BadRecord extends WfdbdError {
  static override readonly code = "bad_record";
}

/** A signal file is shorter than its header says. */
export class Truncated extends WfdbdError {
  static override readonly code = "truncated";
}

/** The record's files changed after it was opened. */
export class Stale extends WfdbdError {
  static override readonly code = "stale";
}

/** The access rules or a file's permissions forbid it. */
export class Denied extends WfdbdError {
  static override readonly code = "denied";
}

/** Past one of the limits that `hello` states. */
export class LimitExceeded extends WfdbdError {
  static override readonly code = "limit";
}

/** Someone else holds the name or the file. */
export class Busy extends WfdbdError {
  static override readonly code = "busy";
}

/** An earlier writer of the annotation file was never closed. */
export class Unfinished extends WfdbdError {
  static override readonly code = "unfinished";
}

/** The file was to be new, but one of that name is there. */
export class Exists extends WfdbdError {
  static override readonly code = "exists";
}

/** A read, write or sync failed. */
export class IoFailure extends WfdbdError {
  static override readonly code = "io";
}

/** The job or stream was cancelled. */
export class Cancelled extends WfdbdError {
  static override readonly code = "cancelled";
}

/** A job's worker died twice. */
export class WorkerLost extends WfdbdError {
  static override readonly code = "worker_lost";
}

/** The daemon or cluster cannot be reached, is stopping, or has hung up. */
export class Unavailable extends WfdbdError {
  static override readonly code = "unavailable";
}

/** A fault in wfdbd itself. The daemon's log has the traceback. */
export class InternalError extends WfdbdError {
  static override readonly code = "internal";
}

const KINDS = [
  BadRequest,
  NotFound,
  BadRecord,
  Truncated,
  Stale,
  Denied,
  LimitExceeded,
  Busy,
  Unfinished,
  Exists,
  IoFailure,
  Cancelled,
  WorkerLost,
  Unavailable,
  InternalError,
];

/** A code that only a newer daemon knows gives a plain `WfdbdError`. */
export function errorFromWire({ code, message }: WireError): WfdbdError {
  return new (KINDS.find((kind) => kind.code === code) ?? WfdbdError)(message, code);
}
