/** Runs one fetch at a time. Of the requests that are made during a fetch, only the latest is fetched next. */
export class Latest<T> {
  private wanted: { url: string; version: number } | undefined;
  private shown = '';
  private isFetching = false;

  constructor(private readonly show: (value: T) => void) {}

  /** The same `url` is fetched again only for a new `version`. */
  want(path: string, parameters: Record<string, string>, version: number): void {
    this.wanted = { url: `${path}?${new URLSearchParams(parameters)}`, version };
    if (!this.isFetching) void this.fetchWanted();
  }

  private async fetchWanted(): Promise<void> {
    this.isFetching = true;
    try {
      while (this.wanted && JSON.stringify(this.wanted) !== this.shown) {
        const { wanted } = this;
        const response = await fetch(wanted.url);
        if (!response.ok) return;
        this.show((await response.json()) as T);
        this.shown = JSON.stringify(wanted);
      }
    } catch {
      // The next update asks again.
    } finally {
      this.isFetching = false;
    }
  }
}
