import { FreshetError, type Notify, usageError } from '../errors.js';
import type { Project, QueryFile, QuerySettings } from '../project/types.js';
import { defineClock } from '../sql/clock.js';
import { Functions } from '../sql/functions.js';
import { nameOpenPivotInputs } from '../sql/open-pivots.js';
import { Parser } from '../sql/parser.js';
import { withoutProvenance } from '../sql/provenance.js';
import { freeRelations } from '../sql/relations.js';
import type { Query } from '../sql/syntax.js';
import { fold, identifier, SqlError, sameName } from '../sql/text.js';
import { calledNames, splitStatements, tokenize } from '../sql/tokens.js';
import { registerFunctions } from '../sql/user-functions.js';
import { everythingIn } from '../sql/walk.js';
import { asWindowTable } from '../sql/window-call.js';
import { WINDOW_FUNCTIONS } from '../sql/window-macros.js';
import type { Database } from '../store/database.js';
import { checkSettings } from './check-settings.js';
import type { Definition } from './definition.js';
import { digest } from './digest.js';
import { withHabit } from './explain-mistake.js';
import { asMacro, type Macro, Macros, wording } from './macros.js';
import { parseSelect } from './parse-select.js';
import { noSuchFunction, type Origin, placeOfName } from './sql-problems.js';

const READS_FILES = /^(read_|parquet_|glob$|sniff_csv$)/;

export interface Program {
  /** Each comes after those that it reads. */
  readonly definitions: readonly Definition[];
  readonly macros: Macros;
  readonly functions: Functions;
  readonly parser: Parser;
}

/** What the compiler needs of a project. */
export interface CompileInput extends Pick<Project, 'queries' | 'functions'> {
  readonly sources: readonly { readonly name: string }[];
}

/** Parses and checks all of a project's queries and macros. It needs no data, so mistakes are found at the start. */
export async function compile(db: Database, project: CompileInput, notify: Notify): Promise<Program> {
  const parser = new Parser(db);
  const files: SplitFile[] = [];
  for (const file of project.queries) files.push(await splitFile(file));
  const selects = files.flatMap(({ file, select }) => (select ? [{ file, select }] : []));
  const names = { sources: project.sources.map(({ name }) => name), queries: selects.map(({ file }) => file.name) };
  checkNames(
    selects.map(({ file }) => file),
    names.sources,
    project.queries[0],
  );
  const isRelation = (name: string): boolean => [...names.sources, ...names.queries].some((it) => sameName(it, name));
  const macros = new Macros(
    db,
    files.flatMap((it) => it.macros),
    isRelation,
  );
  const own = project.functions?.byName ?? {};
  await registerFunctions(db, own);
  await macros.define(macros.selfContained);
  const functions = await Functions.load(db, macros.bodies, Object.keys(own));
  const ownNames = [...macros.bodies.keys(), ...Object.keys(own)];

  const definitions: Definition[] = [];
  for (const { file, select } of selects) {
    const parsed = await parseSelect(parser, select, { ...names, functions: ownNames });
    await checkFunctions(parser, functions, parsed.node, select, notify);
    const parts: [string, Query][] = [];
    const main = nameOpenPivotInputs(parsed.node, (input) => {
      const name = `${file.name} (input ${parts.length + 1} of a pivot)`;
      parts.push([name, input]);
      return name;
    });
    for (const [name, node] of [...parts, [file.name, main] as const]) {
      const hidden = node !== main;
      const { expressions } = everythingIn(node);
      const used = macros.calledBy(expressions.flatMap((it) => (it.class === 'FUNCTION' ? [it.function_name] : [])));
      const reads = [...new Set([...freeRelations(node).map(fold), ...macros.readThrough(expressions)])];
      const sql = parts.length > 0 ? await parser.print(node) : parsed.sql;
      const callsOwn = [...calledNames(tokenize([sql, ...used.map(({ body }) => body)].join('\n')))].some((it) =>
        Object.hasOwn(own, it),
      );
      const callees = digest(used.map(wording), callsOwn && project.functions?.version);
      const hasWindow = everythingIn(node).tables.some(asWindowTable);
      // The watermark goes with the windows, which may all be in the input of a pivot.
      const unwatched =
        parts.length > 0 && !hasWindow && parts.some(([, part]) => everythingIn(part).tables.some(asWindowTable));
      const settings: QuerySettings = {
        ...file.settings,
        ...(hidden && { mode: 'update', sinks: [] }),
        ...((unwatched || (hidden && !hasWindow)) && { watermarkMs: undefined }),
      };
      definitions.push({
        ...select,
        name,
        hidden,
        settings,
        node,
        sql,
        reads,
        macros: used,
        isRandom: expressions.some((it) => it.class === 'FUNCTION' && functions.traitsOf(it.function_name).isRandom),
        callees,
        wording: digest(select.statement.tokens.map(({ text }) => text)),
        version: digest(node, callees),
      });
    }
  }
  for (const definition of definitions) checkSettings(definition, functions);
  if (definitions.some(({ node }) => everythingIn(node).expressions.some((it) => functions.readsClock(it))))
    await defineClock(db);
  return { definitions: inDependencyOrder(definitions), macros, functions, parser };
}

interface SplitFile {
  readonly file: QueryFile;
  readonly macros: readonly Macro[];
  readonly select: Origin | undefined;
}

async function splitFile(file: QueryFile): Promise<SplitFile> {
  const statements = splitStatements(file.text).map((statement) => ({ file, statement }));
  const [select, second] = statements.filter((origin) => !asMacro(origin));
  if (select && second) {
    const hint = 'A file holds one SELECT, with any CREATE MACRO statements above it. Give each query its own file.';
    const problem = { message: 'This is a second statement.', hint, place: placeOfName(second) };
    // A script for Flink or MySQL often has CREATE TABLE or USE above its SELECT, which is then the thing to explain.
    throw new FreshetError('usage', await withHabit(select, { error: { kind: 'Parser', message: '' }, problem }));
  }
  return { file, macros: statements.flatMap((origin) => asMacro(origin) ?? []), select };
}

function checkNames(files: readonly QueryFile[], sources: readonly string[], anyFile: QueryFile | undefined): void {
  if (files.length === 0)
    throw usageError(
      'There is no SELECT to run.',
      'Write one in a .sql file, or after -e.',
      anyFile && { file: anyFile.file },
    );
  for (const [index, { name, file }] of files.entries()) {
    const taken = [...sources, ...files.slice(0, index).map((it) => it.name), '_rejects'].find((it) =>
      sameName(it, name),
    );
    if (taken === undefined) continue;
    const what = sources.includes(taken) ? 'a source' : 'something else';
    throw usageError(`A query is named after its file, and "${taken}" already names ${what}.`, 'Rename the file.', {
      file,
    });
  }
}

/** A misspelt function is found now, although the query cannot be bound before the first file comes. */
async function checkFunctions(
  parser: Parser,
  functions: Functions,
  node: Query,
  origin: Origin,
  notify: Notify,
): Promise<void> {
  const known = [...functions.names, ...WINDOW_FUNCTIONS];
  const called = everythingIn(node).expressions.flatMap((it) =>
    it.class === 'FUNCTION' || it.class === 'WINDOW' ? [fold(it.function_name)] : [],
  );
  for (const name of new Set(called)) {
    const place = placeOfName(origin, name);
    if (READS_FILES.test(name) && !functions.isOwn(name)) {
      const message = `${name}() reads files that are not watched, so the query does not follow their changes.`;
      notify({ level: 'warning', place, message, hint: 'Make them a source.' });
    }
    if (known.includes(name)) continue;
    const error: unknown = await parser
      .describe(`SELECT ${identifier(name)}() OVER ()`)
      .catch((thrown: unknown) => thrown);
    if (!(error instanceof SqlError) || !/does not exist|not in the catalog/.test(error.message)) continue;
    const problem = noSuchFunction(name, known, place);
    const ownNames = called.filter((it) => functions.isOwn(it));
    throw new FreshetError('usage', await withHabit(origin, { error, problem }, { functions: ownNames }));
  }
}

function inDependencyOrder(definitions: readonly Definition[]): Definition[] {
  const byName = new Map(definitions.map((it) => [fold(it.name), it]));
  const ordered = new Set<Definition>();
  const add = (definition: Definition, readers: readonly Definition[]): void => {
    if (readers.includes(definition)) {
      const cycle = [...readers.slice(readers.indexOf(definition)), definition]
        .filter(({ hidden }) => !hidden)
        .map(({ name }) => name);
      const hint = 'A query cannot depend on its own result. For recursion within one query, use WITH RECURSIVE.';
      throw usageError(
        `The queries form a cycle: ${cycle.join(' reads ')}.`,
        hint,
        placeOfName(readers.at(-1) ?? definition, definition.name),
      );
    }
    if (ordered.has(definition)) return;
    for (const input of definition.reads.flatMap((name) => byName.get(withoutProvenance(name)) ?? []))
      add(input, [...readers, definition]);
    ordered.add(definition);
  };
  for (const definition of definitions) add(definition, []);
  return [...ordered];
}
