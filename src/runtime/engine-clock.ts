/** The two clocks of an engine, in milliseconds. */
export class EngineClock {
  private readonly elapsed: () => number;
  private steadyTime: number;
  private lastElapsed: number;

  /** A test's clock stands in for both. */
  constructor(private readonly injected: (() => number) | undefined) {
    this.elapsed = injected ?? (() => performance.now());
    this.steadyTime = this.wall();
    this.lastElapsed = this.elapsed();
  }

  wall(): number {
    return this.injected?.() ?? Date.now();
  }

  /** Starts at the wall clock's time, and does not follow it when it jumps. Waits are measured by this one. */
  steady(): number {
    const elapsed = this.elapsed();
    this.steadyTime += Math.max(0, elapsed - this.lastElapsed);
    this.lastElapsed = elapsed;
    return Math.round(this.steadyTime);
  }
}
