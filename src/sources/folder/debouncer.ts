/** Times how long files have been in some state, by our own clock: theirs may be years off. */
export class Debouncer {
  private readonly waits = new Map<string, { state: string; since: number; due: number | undefined }>();

  /** Without `live` there is no later, so everything has lasted long enough. */
  constructor(private readonly live: boolean) {}

  /** Whether `name` has been in `state` for `ms`. If not, it will be among `takeDue` by then. */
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

/** Forgetting a wait that is over costs at most one more wait. */
const FORGET_MS = 600_000;
