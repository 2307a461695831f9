import type { Problem } from '../errors.js';
import { evaluateLengths } from '../sql/check-windows.js';
import { Parser } from '../sql/parser.js';
import type { Query } from '../sql/syntax.js';
import { type Column, fold, identifier, SqlError, withTables } from '../sql/text.js';
import { isNumberType } from '../sql/time-parts.js';
import { type EpochUse, isConstant, type TimeUse, timeUsesIn, type WindowUse } from '../sql/time-uses.js';
import { calledNames, isWord, tokenize } from '../sql/tokens.js';
import type { Database } from '../store/database.js';
import type { Macro } from './macros.js';
import { type Origin, placeOfName } from './sql-problems.js';
import {
  clockProblem,
  dateProblem,
  epochProblem,
  macroZoneProblem,
  numberProblem,
  type TimeValue,
  textProblem,
  zoneProblem,
} from './time-problems.js';

const SAMPLE_ROWS = 1000;

/** The rows of each source and query that a query reads, as `withTables` takes them. */
export type Tables = readonly (readonly [name: string, rows: string])[];

/** A use whose value has been found: `rows` gives it as the column `v`. */
interface BoundUse extends TimeValue {
  readonly rows: (tables: Tables) => string;
}

/** `no values` means that the value has been NULL in every row so far, so the use must be judged again. */
type Verdict = Problem | 'fine' | 'no values';

/**
 * Looks for values that a query turns into the wrong times, such as 20260314 taken as seconds since 1970. It only
 * reads, so it changes no result. Each use of a time is judged once, by its type and by its first values.
 */
export class TimeCheck {
  private readonly parser: Parser;
  /** The uses that have not been judged yet, each with its value once that has been found. */
  private readonly pending: Map<TimeUse, BoundUse | undefined>;

  constructor(
    private readonly db: Database,
    private readonly origin: Origin,
    node: Query,
    private readonly macros: readonly Macro[] = [],
  ) {
    this.parser = new Parser(db);
    this.pending = new Map(
      timeUsesIn(
        node,
        macros.filter(zonelessFunctionIn).map(({ name }) => name),
      ).map((use) => [use, undefined]),
    );
  }

  get isDone(): boolean {
    return this.pending.size === 0;
  }

  /** Judges the uses that have values in `tables`. It throws if the query's own expressions fail on those rows. */
  async problemsIn(tables: Tables): Promise<Problem[]> {
    const problems = new Map<string, Problem>();
    for (const [use, known] of [...this.pending]) {
      // A use on which DuckDB fails is not tried again.
      this.pending.delete(use);
      const bound = known ?? (await this.bind(use, tables));
      if (!bound) continue;
      const verdict = await this.judge(use, bound, tables);
      if (verdict === 'no values') this.pending.set(use, bound);
      else if (verdict !== 'fine')
        problems.set(verdict.message, { ...verdict, place: placeOfName(this.origin, bound.taker) });
    }
    return [...problems.values()];
  }

  /** Why a window cannot take its time, if that is what `error` is about. */
  async explain(error: SqlError, tables: Tables): Promise<Problem | undefined> {
    if (error.kind !== 'Conversion' || !/timestamp/i.test(error.firstLine)) return undefined;
    for (const use of this.pending.keys()) {
      const bound = use.kind === 'window' ? await this.bind(use, tables) : undefined;
      if (use.kind !== 'window' || !bound || !['VARCHAR', 'TIME'].includes(bound.type)) continue;
      const verdict = await this.judgeWindow(use, bound, tables);
      if (typeof verdict !== 'string') return { ...verdict, place: placeOfName(this.origin, bound.taker) };
    }
    return undefined;
  }

  private async judge(use: TimeUse, time: BoundUse, tables: Tables): Promise<Verdict> {
    if (use.kind === 'window') return this.judgeWindow(use, time, tables);
    if (use.kind === 'epoch') return this.judgeEpoch(use, time, tables);
    const macro = this.macros.find(({ name }) => name === time.taker);
    const culprit = macro && zonelessFunctionIn(macro);
    const timezone = await this.zoneOtherThanUtc();
    if (!culprit || !timezone || !/^TIMESTAMP(_\w+)?$/.test(time.type)) return 'fine';
    return macroZoneProblem(time.taker, culprit, timezone);
  }

  private async judgeWindow({ window }: WindowUse, time: BoundUse, tables: Tables): Promise<Verdict> {
    if (time.type === 'TIME') return clockProblem(time);
    if (time.type === 'DATE') {
      const isWithinDay = (await evaluateLengths(this.parser, window)).some(({ micros }) => micros % 86_400e6 > 0);
      return (isWithinDay && dateProblem(time)) || 'fine';
    }
    if (time.type === 'VARCHAR') {
      const sample = await this.db.rows<[string, number | null]>(
        `SELECT v, year(TRY_CAST(v AS TIMESTAMP))::INTEGER FROM ${time.rows(tables)} WHERE v IS NOT NULL LIMIT ${SAMPLE_ROWS}`,
      );
      return sample.length === 0 ? 'no values' : ((await textProblem(this.db, time, sample)) ?? 'fine');
    }
    if (!isNumberType(time.type)) return 'fine';
    const values = await this.numbersOf(time, tables);
    return values.length === 0 ? 'no values' : (numberProblem(time, values) ?? 'fine');
  }

  private async judgeEpoch({ value, isZoned }: EpochUse, time: BoundUse, tables: Tables): Promise<Verdict> {
    if (!isNumberType(time.type)) return 'fine';
    if (!isConstant(value)) {
      const values = await this.numbersOf(time, tables);
      if (values.length === 0) return 'no values';
      const problem = epochProblem(time, values);
      if (problem) return problem;
    }
    if (isZoned || time.taker === 'to_timestamp') return 'fine';
    const timezone = await this.zoneOtherThanUtc();
    return timezone ? zoneProblem(time, timezone) : 'fine';
  }

  private async zoneOtherThanUtc(): Promise<string | undefined> {
    const [timezone] = await this.db.row<[string]>(`SELECT current_setting('TimeZone')`);
    return /^(Etc\/)?(UTC|GMT)$/.test(timezone) ? undefined : timezone;
  }

  private async numbersOf({ rows }: BoundUse, tables: Tables): Promise<number[]> {
    const sql = `SELECT v::DOUBLE FROM ${rows(tables)} WHERE isfinite(v::DOUBLE) LIMIT ${SAMPLE_ROWS}`;
    return (await this.db.rows<[number]>(sql)).flat();
  }

  /** Undefined if the value cannot be had on its own, as when it depends on the row of an outer query. */
  private async bind(use: TimeUse, tables: Tables): Promise<BoundUse | undefined> {
    for (const lookUp of use.lookUps) {
      const select = await this.parser.print(lookUp);
      const column = (await this.describe(tables, select))?.at(-1);
      if (!column) continue;
      const taker = use.kind === 'window' ? use.window.kind : fold(use.call.function_name);
      const rows = (over: Tables): string =>
        `(SELECT ${identifier(column.name)} AS v FROM (${withTables(over, select)}))`;
      // Most windows are over a timestamp, which needs no more work.
      if (use.kind !== 'macro' && column.type.startsWith('TIMESTAMP')) return undefined;
      const columns = (await this.describe(tables, await this.parser.print(use.input))) ?? [];
      return { taker, sql: await this.asWritten(use), type: column.type, columns, rows };
    }
    return undefined;
  }

  /** DuckDB prints quotes around names such as `day` that need none, so a column is spelt as the user spelt it. */
  private async asWritten({ value }: TimeUse): Promise<string> {
    const printed = await this.parser.printExpression(value);
    const bareWords = this.origin.statement.tokens.filter(({ kind }) => kind === 'word').map(({ text }) => text);
    return printed.replace(/"(\w+)"/g, (quoted, name: string) => (bareWords.includes(name) ? name : quoted));
  }

  private async describe(tables: Tables, select: string): Promise<Column[] | undefined> {
    try {
      return await this.db.describe(withTables(tables, select));
    } catch (error) {
      if (error instanceof SqlError && ['Binder', 'Catalog'].includes(error.kind)) return undefined;
      throw error;
    }
  }
}

/** The function with which a macro makes a time with no zone, unless the macro gives that time a zone itself. */
function zonelessFunctionIn({ body }: Macro): string | undefined {
  const tokens = tokenize(body);
  if (tokens.some((token) => isWord(token, 'zone', 'timezone'))) return undefined;
  // `make_timestamp` is left out, since it more often takes a year, a month and so on.
  return ['epoch_ms', 'make_timestamp_ms', 'make_timestamp_ns'].find((name) => calledNames(tokens).has(name));
}
