/** A finished wait is dropped after this long, to save memory. At worst, its file has to wait once more. */
const FORGET_MS = 600_000;

interface Wait {
  readonly state: string;
  readonly since: number;
  /** When the file must be scanned again, or undefined if no scan is pending. */
  due: number | undefined;
}

/**
 * Measures how long each file has been in one state, such as having a certain size or being missing. It uses the clock
 * of this process, since a file's own times may come from a device whose clock is years off.
 */
export class Debouncer {
  private readonly waits = new Map<string, Wait>();

  /** Unless it is `live`, there will be no later scan, so every state counts as having lasted long enough. */
  constructor(private readonly live: boolean) {}

  /** Whether `name` has been in `state` for `ms`. If not, `takeDue` returns the name once that time is up. */
  hasLasted(name: string, state: string, ms: number): boolean {
    if (!this.live) return true;
    const wait = this.waits.get(name);
    const since = wait?.state === state ? wait.since : performance.now();
    const lasted = performance.now() - since >= ms;
    this.waits.set(name, { state, since, due: lasted ? undefined : since + ms });
    return lasted;
  }

  /** Milliseconds until the next name is due. */
  get nextDue(): number | undefined {
    let next: number | undefined;
    for (const { due } of this.waits.values()) if (due !== undefined) next = Math.min(due, next ?? due);
    return next === undefined ? undefined : Math.max(0, next - performance.now());
  }

  /** The names whose wait has ended since the last call. They should be scanned again. */
  takeDue(): string[] {
    const now = performance.now();
    const names: string[] = [];
    for (const [name, wait] of this.waits) {
      if (wait.due !== undefined && wait.due <= now) {
        names.push(name);
        wait.due = undefined;
      } else if (wait.due === undefined && now - wait.since > FORGET_MS) {
        this.waits.delete(name);
      }
    }
    return names;
  }
}
