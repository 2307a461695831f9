import { type ClockReading, readSteadyClock } from './steady-clock.js';

/** For how long a file has stayed the same, as measured from one `run` to the next. It is stored in cursors. */
export interface RestTime {
  /** Describes what must stay the same, such as the file's size. */
  readonly state: string;
  readonly ms: number;
  readonly measuredAt: ClockReading;
}

/** Adds the time since `earlier`, unless the state has changed. File times play no part, since their clock may be off. */
export function measureRest(earlier: RestTime | undefined, state: string): RestTime {
  const last = earlier?.state === state ? earlier : undefined;
  const measuredAt = readSteadyClock(last?.measuredAt, Infinity);
  return { state, ms: last ? last.ms + measuredAt.time - last.measuredAt.time : 0, measuredAt };
}
