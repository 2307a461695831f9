/** A result that changes with every batch is fetched no more often than this. */
const REST_MS = 900;
/** A request that was under way when the network went may never end by itself. */
const TIMEOUT_MS = 30_000;
/** One failure is usual while an edit takes effect. */
const FAILURES_TOLERATED = 2;

/** Keeps the latest answer of a route. Its owner calls `want` whenever it draws, which is at least once a second. */
export class Latest<T> {
  value: T | undefined;
  private wanted: { url: string; version: string } | undefined;
  private tried: { url: string; version: string | undefined; at: number } | undefined;
  private isFetching = false;
  private failures = 0;

  constructor(
    private readonly path: string,
    private readonly onAnswer: () => void,
  ) {}

  /** If true, `value` is out of date. */
  get isFailing(): boolean {
    return this.failures > FAILURES_TOLERATED;
  }

  /** Other `parameters` are fetched at once. The same ones are fetched again only for a new `version`. */
  want(parameters: Record<string, string>, version: string): void {
    this.wanted = { url: `${this.path}?${new URLSearchParams(parameters)}`, version };
    void this.fetchWanted();
  }

  private async fetchWanted(): Promise<void> {
    const { wanted, tried } = this;
    if (!wanted || this.isFetching) return;
    if (tried?.url === wanted.url && (tried.version === wanted.version || performance.now() < tried.at + REST_MS))
      return;
    this.isFetching = true;
    const at = performance.now();
    try {
      const response = await fetch(wanted.url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
      // The body of an error is no JSON, so it fails here too.
      this.value = (await response.json()) as T;
      this.tried = { ...wanted, at };
      this.failures = 0;
    } catch {
      this.tried = { url: wanted.url, version: undefined, at: performance.now() };
      this.failures++;
    }
    this.isFetching = false;
    this.onAnswer();
  }
}
