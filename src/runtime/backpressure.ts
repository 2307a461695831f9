// RxJS pushes values and never waits. These operators make the pipeline wait in both directions, so that neither a
// flood of events nor a slow subscriber makes anything pile up in memory.

import {
  concat,
  concatMap,
  defer,
  filter,
  ignoreElements,
  map,
  type Observable,
  type OperatorFunction,
  of,
} from 'rxjs';

/** Values that have gathered, and go on gathering until they are taken. */
export interface Gathered<T> {
  take(): T[];
}

/**
 * Emits when values first come, and not again until they have been taken. Whatever comes meanwhile joins them, and
 * values with the same key count once. So at most one step ever waits behind the one that is running.
 */
export function gatherUntilTaken<T>(keyOf: (value: T) => string): OperatorFunction<readonly T[], Gathered<T>> {
  return (source) =>
    defer(() => {
      let open: Map<string, T> | undefined;
      const take = (): T[] => {
        const values = [...(open?.values() ?? [])];
        open = undefined;
        return values;
      };
      return source.pipe(
        map((values) => {
          const isFirst = open === undefined;
          open ??= new Map();
          for (const value of values) open.set(keyOf(value), value);
          return isFirst ? { take } : undefined;
        }),
        filter((gathered) => gathered !== undefined),
      );
    });
}

/** A value whose producer waits for the subscribers to finish with it. */
export interface Held<T> {
  readonly value: T;
  /** Call it while the value is being emitted. The work of all subscribers runs in turn, and an error ends the stream. */
  waitFor(work: () => Promise<void>): void;
}

/** Emits a value, and completes once all the work that subscribers have given to `waitFor` is done. */
export function hold<T>(value: T): Observable<Held<T>> {
  const works: (() => Promise<void>)[] = [];
  const finish = async (): Promise<void> => {
    for (const work of works) await work();
  };
  return concat(
    of({ value, waitFor: (work: () => Promise<void>) => void works.push(work) }),
    defer(finish).pipe(ignoreElements()),
  );
}

export function waitForSubscribers<T>(): OperatorFunction<T, Held<T>> {
  return concatMap((value) => hold(value));
}

/** A subscriber that the producer waits for, as in `supervisor.batches.subscribe(inTurn(print))`. */
export function inTurn<T>(handle: (value: T) => Promise<void>): (held: Held<T>) => void {
  return ({ value, waitFor }) => waitFor(() => handle(value));
}
