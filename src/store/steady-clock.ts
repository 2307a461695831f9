import { randomUUID } from 'node:crypto';
import { uptime } from 'node:os';

/**
 * A reading of a clock that never jumps, and that goes on from one run to the next. `retain` counts time by it.
 * The wall clock alone will not do: a gateway that boots in 1970 and then learns the date would drop all its history.
 */
export interface ClockReading {
  /** Milliseconds. Only the difference between two of them has a meaning. */
  readonly time: number;
  /** The wall clock and the machine's uptime at that moment, from which the next reading is worked out. */
  readonly wall: number;
  readonly uptime: number;
  /** Tells the process that took the reading from any other. */
  readonly process: string;
}

const THIS_PROCESS = randomUUID();
const UPTIME_AT_START_MS = uptime() * 1000 - performance.now();
/** Some systems give their uptime in whole seconds. */
const UPTIME_ERROR_MS = 2000;
/** Only the wall clock knows for how long a machine was off. It is believed up to this share of the retention time. */
const SHARE_OF_TIME_OFF = 1 / 10;

/**
 * The time now. Within one process it follows the machine's uptime. From one process to the next, which may even be on
 * another machine, it moves on by only as much as both the uptime and the wall clock vouch for.
 */
export function readSteadyClock(last: ClockReading | undefined, retainMs: number): ClockReading {
  const now = { wall: Date.now(), uptime: Math.round(UPTIME_AT_START_MS + performance.now()), process: THIS_PROCESS };
  if (!last) return { ...now, time: now.wall };
  if (last.process === THIS_PROCESS) return { ...now, time: last.time + now.uptime - last.uptime };
  const hasRebooted = now.uptime < last.uptime - UPTIME_ERROR_MS;
  const byUptime = hasRebooted ? now.uptime + retainMs * SHARE_OF_TIME_OFF : now.uptime - last.uptime;
  return { ...now, time: last.time + Math.max(0, Math.min(now.wall - last.wall, byUptime)) };
}
