import { BehaviorSubject, ignoreElements, type Observable, takeUntil, tap } from 'rxjs';
import { Catalog } from '../catalog/catalog.js';
import { describeFailure } from '../catalog/failure.js';
import { FreshetError, messageOf, runtimeError } from '../errors.js';
import type { Engine } from '../runtime/engine.js';
import { fold } from '../sql/text.js';
import { libraryError } from './library-error.js';

/** Knows which sources and queries have failed, for the subscriptions that ask for `errors`. */
export class Failures {
  /** By the name of the source or the query, in lower case. */
  private readonly current = new BehaviorSubject<ReadonlyMap<string, FreshetError>>(new Map());

  /** Mirrors `values` until the source or query of this name fails, and then errors. */
  erroring<T>(name: string, values: Observable<T>): Observable<T> {
    const throwIfFailed = (failures: ReadonlyMap<string, FreshetError>): void => {
      const failure = failures.get(fold(name));
      if (failure) throw failure;
    };
    return values.pipe(takeUntil(this.current.pipe(tap(throwIfFailed), ignoreElements())));
  }

  /** Call it between two steps. `thrown` has what each failed stream has thrown, by the name of its source. */
  review(engine: Engine, thrown: ReadonlyMap<string, unknown>): void {
    const failures = new Map([...thrown].map(([name, error]) => [fold(name), sourceError(name, error)]));
    const catalog = new Catalog(engine.store);
    const reviewed = new Set<string>();
    const failureOf = (name: string): FreshetError | undefined => {
      if (!reviewed.has(name)) {
        reviewed.add(name);
        const inputs = engine.inputsOf(name);
        const failure = inputs.map(failureOf).find(Boolean) ?? queryError(engine, catalog, name);
        if (failure) failures.set(name, failure);
      }
      return failures.get(name);
    };
    for (const name of engine.queryNames) failureOf(fold(name));
    if (failures.size > 0 || this.current.value.size > 0) this.current.next(failures);
  }
}

function sourceError(source: string, cause: unknown): FreshetError {
  const message = `The source ${source} has ended with an error: ${messageOf(cause)}`;
  return new FreshetError('runtime', { message }, { cause });
}

/**
 * The failure of a query itself. One that waits for an input has not failed. One that does not fit the columns of its
 * inputs has, as `result` sees it too, but not during a backlog, in which a later file may bring the column.
 */
function queryError(engine: Engine, catalog: Catalog, query: string): FreshetError | undefined {
  const { name = query, failure } = catalog.query(query) ?? {};
  if (!failure) return undefined;
  const awaitsInput = engine.inputsOf(query).some((it) => !catalog.columnsOf(it) || catalog.query(it)?.failure);
  const isInBacklog = engine.ingestors.some(({ source }) => source.backlog.hasMarkedWork);
  if (failure.kind === 'waiting' && (awaitsInput || isInBacklog)) return undefined;
  return libraryError(runtimeError(describeFailure(name, failure), failure.hint, failure.place));
}
