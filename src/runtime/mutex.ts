import { concatMap, defer, finalize, type Observable } from 'rxjs';

/** Lets one piece of work at a time use the engine's connection, in the order in which they asked. */
export class Mutex {
  private lastInLine: Promise<void> = Promise.resolve();

  async run<T>(work: () => Promise<T>): Promise<T> {
    const release = await this.acquire();
    try {
      return await work();
    } finally {
      release();
    }
  }

  /** Resolves once all who have asked so far are done. */
  whenFree(): Promise<void> {
    return this.lastInLine;
  }

  /** Subscribes to `work` once it is its turn, and holds the mutex until it has ended. */
  during<T>(work: Observable<T>): Observable<T> {
    return defer(() => this.acquire()).pipe(concatMap((release) => work.pipe(finalize(release))));
  }

  /** Waits for all who asked earlier, and gives the function that lets the next one in. */
  private async acquire(): Promise<() => void> {
    const ahead = this.lastInLine;
    let release = (): void => undefined;
    this.lastInLine = new Promise((resolve) => {
      release = resolve;
    });
    await ahead;
    return release;
  }
}
