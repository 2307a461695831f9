import { Catalog, type QueryRecord } from '../catalog/catalog.js';
import { environmentOf } from '../catalog/open-state.js';
import { defineMacrosFor } from '../compiler/bind.js';
import { asMacro, Macros } from '../compiler/macros.js';
import { type Notify, suggest, usageError } from '../errors.js';
import { loadFunctions } from '../project/functions.js';
import { Formats } from '../sinks/formats.js';
import { type Output, Printer } from '../sinks/printer.js';
import { Parser } from '../sql/parser.js';
import { withoutProvenance } from '../sql/provenance.js';
import type { Query } from '../sql/syntax.js';
import { literal } from '../sql/text.js';
import { splitStatements } from '../sql/tokens.js';
import { registerFunctions } from '../sql/user-functions.js';
import { everythingIn } from '../sql/walk.js';
import { defineWindows } from '../sql/window-macros.js';
import { History } from '../store/history.js';
import type { Store } from '../store/store.js';

/**
 * What the commands that inspect a state need. It is built from the state alone, so they work without the project's
 * files.
 */
export class InspectContext {
  readonly catalog: Catalog;
  readonly parser: Parser;
  readonly printer: Printer;
  readonly macros: Macros;

  private constructor(
    readonly store: Store,
    readonly output: Output,
    readonly notify: Notify,
  ) {
    const environment = environmentOf(store);
    this.catalog = new Catalog(store);
    this.parser = new Parser(store.db);
    this.printer = new Printer(store, new Formats(store.db, environment), output);
    const macros = environment.macros.flatMap((text) =>
      splitStatements(text).flatMap((statement) => asMacro({ file: { file: 'a macro', text }, statement }) ?? []),
    );
    this.macros = new Macros(store.db, macros, (name) => this.catalog.columnsOf(name) !== undefined);
  }

  static async open(store: Store, output: Output, notify: Notify): Promise<InspectContext> {
    await store.db.run(`SET TimeZone = ${literal(environmentOf(store).timezone)}`);
    return new InspectContext(store, output, notify);
  }

  /**
   * Defines the functions and macros that a query over all of history needs. Returns the relations that those macros
   * read.
   */
  async prepare(node: Query): Promise<string[]> {
    await this.store.db.setExecutionMode('bulk');
    await defineWindows(this.store.db, environmentOf(this.store).timezone);
    const module = environmentOf(this.store).functions;
    if (module) await registerFunctions(this.store.db, (await loadFunctions(module)).byName);
    const { expressions } = everythingIn(node);
    const used = this.macros.calledBy(expressions.flatMap((it) => (it.class === 'FUNCTION' ? [it.function_name] : [])));
    const read = this.macros.readThrough(expressions);
    if (read.length > 0) await defineMacrosFor({ node, macros: used }, this, this.catalog);
    else await this.macros.define(used);
    return read;
  }

  /** The history of a relation, if it is a source. */
  historyOf(relation: string): History | undefined {
    const source = this.catalog.source(withoutProvenance(relation));
    return source && new History(this.store, source.id);
  }

  queryNamed(name: string): QueryRecord {
    const record = this.catalog.query(name) ?? this.catalog.query(name.replace(/^.*[\\/]|\.sql$/gi, ''));
    if (record) return record;
    const names = this.catalog.visibleQueries().map((it) => it.name);
    const hint = this.catalog.source(name)
      ? `That is a source. Try: freshet sql "FROM ${name}"`
      : suggest(name, names, 'queries');
    throw usageError(`There is no query "${name}" in ${this.store.folder}.`, hint);
  }
}
