import type { Catalog } from '../catalog/catalog.js';
import type { Definition } from '../compiler/definition.js';
import { silentMistakes } from '../compiler/explain-mistake.js';
import { type Tables, TimeCheck } from '../compiler/time-check.js';
import type { Notice, Problem } from '../errors.js';
import { identifiers, list, type SqlError } from '../sql/text.js';
import type { Database } from '../store/database.js';
import type { QueryInputs } from './batch-attempt.js';

/**
 * Warns, once in each process, of the values that a query turns into wrong times. It looks at history first. If that
 * has no values yet, it looks at the change of each later batch until one has, and from then on it costs nothing.
 * The first look at a build also finds the habits from other dialects that run but give a wrong value.
 */
export class TimeWarnings {
  private check: { readonly buildId: number; readonly times: TimeCheck } | undefined;
  private readonly found: Problem[] = [];
  private readonly told = new Set<string>();
  /** Set while DuckDB works for this class. It stays set after a failure, so that the work is not tried again. */
  private hasFailed = false;

  constructor(
    private readonly definition: Definition,
    private readonly db: Database,
    private readonly catalog: Catalog,
  ) {}

  /** Call it after the query has advanced. A new build is judged afresh, since a column's type may have changed. */
  async look(buildId: number, inputs: QueryInputs): Promise<void> {
    const { definition, catalog } = this;
    const known = this.check?.buildId === buildId ? this.check.times : undefined;
    if (this.hasFailed || (known && (known.isDone || !definition.reads.some((name) => inputs.changeOf(name))))) return;
    if (!known && !definition.hidden) {
      const columns = definition.reads.flatMap((name) => catalog.columnsOf(name) ?? []);
      for (const origin of [definition, ...definition.macros])
        this.found.push(...(await silentMistakes(origin, columns)));
    }
    const times = known ?? new TimeCheck(this.db, definition, definition.node, definition.macros);
    this.check = { buildId, times };
    const tables = known ? this.changedRows(inputs) : catalog.plainTables(definition.reads);
    this.found.push(...(await this.notingFailure(() => times.problemsIn(tables))));
  }

  /** A better account of an error of the query, if a window could not take its time. */
  async explain(error: SqlError): Promise<Problem | undefined> {
    const { definition, catalog, db } = this;
    if (this.hasFailed) return undefined;
    const times = new TimeCheck(db, definition, definition.node);
    return this.notingFailure(() => times.explain(error, catalog.plainTables(definition.reads)));
  }

  takeNotices(): Notice[] {
    const fresh = this.found.splice(0).filter(({ hint = '' }) => !this.told.has(hint));
    for (const { hint = '' } of fresh) this.told.add(hint);
    return fresh.map((problem) => ({ ...problem, level: 'warning' }));
  }

  private async notingFailure<T>(work: () => Promise<T>): Promise<T> {
    this.hasFailed = true;
    const result = await work();
    this.hasFailed = false;
    return result;
  }

  /** The change of each input that has one, and the whole of the others, such as a look-up table. */
  private changedRows(inputs: QueryInputs): Tables {
    return this.catalog.plainTables(this.definition.reads).map(([name, rows]) => {
      const change = inputs.changeOf(name);
      return [name, change ? `(SELECT ${list(identifiers(inputs.columnsOf(name)))} FROM ${change.rows})` : rows];
    });
  }
}
