import { Observable, type Observer, type Operator, Subscriber, type Subscription } from 'rxjs';

type Given<T> = Partial<Observer<T>> | ((value: T) => void) | null | undefined;

/**
 * RxJS rethrows a subscriber's error as an uncaught exception, which would end the process and every other
 * subscriber with it. This reports the error and drops that subscriber, also at the end of a `pipe`.
 */
export class Guarded<T> extends Observable<T> {
  constructor(
    private readonly onError: (error: unknown) => void,
    from?: Observable<T>,
  ) {
    super(from && ((subscriber) => from.subscribe(subscriber)));
  }

  override lift<R>(operator?: Operator<T, R>): Observable<R> {
    return Object.assign(new Guarded<R>(this.onError), { source: this, operator });
  }

  override subscribe(
    given?: Given<T>,
    error?: ((error: unknown) => void) | null,
    complete?: (() => void) | null,
  ): Subscription {
    if (given instanceof Subscriber) return super.subscribe(given);
    const observer =
      typeof given === 'object' && given
        ? given
        : { next: given ?? undefined, error: error ?? undefined, complete: complete ?? undefined };
    let subscription: Subscription | undefined;
    const fail = (thrown: unknown): void => {
      subscription?.unsubscribe();
      this.onError(thrown);
    };
    const attempt = (call: () => unknown): void => {
      try {
        const result = call();
        if (result instanceof Promise) result.catch(fail);
      } catch (thrown) {
        fail(thrown);
      }
    };
    subscription = super.subscribe({
      next: (value) => attempt(() => observer.next?.(value)),
      error: (thrown: unknown) => attempt(() => (observer.error ? observer.error(thrown) : this.onError(thrown))),
      complete: () => attempt(() => observer.complete?.()),
    });
    return subscription;
  }
}
