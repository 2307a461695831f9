// When the clocks go back, an hour of wall time comes twice. The order of a file's rows tells the two turns apart.
//
// A row gets the earlier turn, unless that would put it before the row above it. If even the later turn would, another
// sensor's rows are beginning, and it gets the earlier one.
// So a file that runs through the hour only once has it as the first turn.
// A file that begins inside the hour and leaves it with no repeat has the second.
// In a file with the newest row first, all of this is mirrored.

import type { RepeatedHour } from './zone-offsets.js';

/** Rows this close together count as one round of readings, whatever their order. */
const JITTER_MS = 5 * 60_000;
/** A round's rows are counted for this many sensors, which bounds what a cursor stores. */
const MAX_SENSORS = 500;

type RowCounts = readonly (readonly [sensor: string, rows: number])[];

/** What a file's cursor remembers of one column, while the file's rows are near a repeated hour. */
export interface ClockMemory {
  readonly isNewestFirst: boolean;
  /** The last row: its instant, line and sensor. */
  readonly last: number;
  readonly line: number;
  readonly sensor: string;
  /** The last row and the one above it are from the same sensor. */
  readonly isRun: boolean;
  /** The sensor has changed while time went on, so the sensors do not come one after another. */
  readonly isInterleaved: boolean;
  /** The instant at which the latest round began, and its rows. */
  readonly roundStart: number;
  readonly round: RowCounts;
  /** The rows of the round before it, if that came an hour earlier. */
  readonly hourBefore?: RowCounts | undefined;
}

export interface TimedRow {
  readonly wall: number;
  readonly line: number;
  /** What tells the row's sensor from others. It is empty if no column does. */
  readonly sensor: string;
}

/** Follows the rows of one column of one file through a repeated hour. */
export class RepeatedHourTracker {
  private last: Omit<ClockMemory, 'round' | 'hourBefore' | 'isNewestFirst'> | undefined;
  private round: Map<string, number>;
  private hourBefore: Map<string, number> | undefined;
  private usualRows: number | undefined;
  private readonly isNewestFirst: boolean;
  /** No row of an earlier chunk has come near this hour. */
  private readonly beginsFile: boolean;
  /** The line of a row that may come again, because it was the file's last and had no newline. */
  private openLine: number | undefined;

  /** `walls` are all wall times of the chunk at hand, in order. */
  constructor(
    private readonly hour: RepeatedHour,
    private readonly walls: readonly number[],
    memory: ClockMemory | undefined,
  ) {
    this.last = memory;
    this.beginsFile = memory === undefined;
    this.round = new Map(memory?.round);
    this.hourBefore = memory?.hourBefore && new Map(memory.hourBefore);
    this.openLine = memory?.line;
    const trend = this.trend();
    this.isNewestFirst = memory && Math.abs(trend) < 3 ? memory.isNewestFirst : trend < 0;
  }

  get memory(): ClockMemory | undefined {
    const { last, isNewestFirst, round, hourBefore } = this;
    return last && { ...last, isNewestFirst, round: [...round], hourBefore: hourBefore && [...hourBefore] };
  }

  /** The instant of the next row, which lies in the repeated hour or near it. */
  instantOf(row: TimedRow): number {
    const { start, end, before, after } = this.hour;
    const turns = [row.wall - before, row.wall - after] as const;
    const isReadAgain = row.line === this.openLine;
    this.openLine = undefined;
    if (isReadAgain && this.last && turns.includes(this.last.last)) return this.last.last;
    let instant = row.wall < start ? turns[0] : turns[1];
    if (row.wall >= start && row.wall < end)
      instant = this.isNewestFirst ? this.choose(row, turns[1], turns[0]) : this.choose(row, turns[0], turns[1]);
    this.remember(row, instant);
    return instant;
  }

  /** `first` and `second` are the row's two possible instants, in the order in which the file would have them. */
  private choose(row: TimedRow, first: number, second: number): number {
    if (!this.last) return this.leavesHourAtOnce() ? second : first;
    const { last, sensor, isRun, isInterleaved, roundStart } = this.last;
    const goesBack = (instant: number): boolean => (this.isNewestFirst ? instant - last : last - instant) > JITTER_MS;
    if (goesBack(first)) {
      const isNextSensor = isRun && row.sensor !== sensor && !isInterleaved;
      return goesBack(second) || isNextSensor ? first : second;
    }
    return Math.abs(first - roundStart) <= JITTER_MS && this.isRoundFull(row) ? second : first;
  }

  /** Whether a file's rows begin inside the hour, and neither go back nor leave it, so that nothing shows their turn. */
  get isUnsettled(): boolean {
    return this.beginsFile && this.walls.every((wall) => this.isInside(wall)) && !this.goesBack(this.walls);
  }

  /** Whether the rows begin inside the hour and go on to the next one with no repeat, as 02:30, 03:00 do. */
  private leavesHourAtOnce(): boolean {
    const { walls, hour } = this;
    const count = walls.findIndex((wall) => !this.isInside(wall));
    const [first = 0] = walls;
    const next = walls[count];
    if (count < 1 || next === undefined || this.goesBack(walls.slice(0, count + 1))) return false;
    const rowsAt = (time: number): number => walls.filter((wall) => Math.abs(wall - time) < 1000).length;
    return Math.abs(next - (walls[count - 1] ?? 0)) <= hour.end - hour.start && rowsAt(first) <= rowsAt(next);
  }

  private goesBack(walls: readonly number[]): boolean {
    return walls.some((wall, row) => ((walls[row - 1] ?? wall) - wall) * (this.isNewestFirst ? -1 : 1) > JITTER_MS);
  }

  private isInside(wall: number): boolean {
    return wall >= this.hour.start && wall < this.hour.end;
  }

  /** Hourly rows never go back: they read 02:00, 02:00. The second turn begins when a round has its usual rows. */
  private isRoundFull({ wall, sensor }: TimedRow): boolean {
    const usual = this.hourBefore?.get(sensor);
    if (usual !== undefined) return (this.round.get(sensor) ?? 0) >= usual;
    const rows = this.hourBefore ? total(this.hourBefore) : this.rowsOfNextHour(wall);
    return rows > 0 && total(this.round) >= rows;
  }

  /** If no round came an hour before, the one that follows the repeated hour shows how many rows a round has. */
  private rowsOfNextHour(wall: number): number {
    if (this.usualRows !== undefined) return this.usualRows;
    const step = (this.hour.end - this.hour.start) * (this.isNewestFirst ? -1 : 1);
    const isNear = (other: number, to: number): boolean => Math.abs(other - to) <= JITTER_MS;
    const next = this.walls.findIndex((it, row) => isNear(it, wall + step) && isNear(this.walls[row - 1] ?? 0, wall));
    const end = this.walls.findIndex((it, row) => row > next && !isNear(it, wall + step));
    this.usualRows = next < 0 ? 0 : (end < 0 ? this.walls.length : end) - next;
    return this.usualRows;
  }

  private remember({ line, sensor }: TimedRow, instant: number): void {
    const { last, hour } = this;
    const isSameRound = last !== undefined && Math.abs(instant - last.roundStart) <= JITTER_MS;
    const step = (instant - (last?.last ?? instant)) * (this.isNewestFirst ? -1 : 1);
    if (!isSameRound) {
      this.hourBefore = Math.abs(step - (hour.end - hour.start)) <= JITTER_MS ? this.round : undefined;
      this.round = new Map();
    }
    const counted = this.round.has(sensor) || this.round.size < MAX_SENSORS ? sensor : '';
    this.round.set(counted, (this.round.get(counted) ?? 0) + 1);
    const roundStart = isSameRound ? last.roundStart : instant;
    const isRun = last?.sensor === sensor;
    const isInterleaved = last !== undefined && (last.isInterleaved || (!isRun && step >= -JITTER_MS));
    this.last = { last: instant, line, sensor, isRun, isInterleaved, roundStart };
  }

  /** How many more steps from row to row go forward than back. */
  private trend(): number {
    const { start, end } = this.hour;
    let trend = 0;
    for (const [row, wall] of this.walls.entries()) {
      const above = this.walls[row - 1] ?? wall;
      // The step from 02:50 to 02:00 is the change of the clocks, which is a step forward.
      const isChange = this.isInside(wall) && this.isInside(above) && Math.abs(wall - above) > (end - start) / 2;
      // Sensors that report together come in any order, so a small step counts for little.
      const weight = Math.min(1, Math.abs(wall - above) / JITTER_MS);
      trend += Math.sign(wall - above) * (isChange ? -1 : weight);
    }
    return trend;
  }
}

function total(counts: ReadonlyMap<string, number>): number {
  return [...counts.values()].reduce((sum, rows) => sum + rows, 0);
}
