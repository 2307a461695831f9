import {
  DuckDBDateValue,
  DuckDBScalarFunction,
  DuckDBTimestampTZValue,
  DuckDBTimestampValue,
  type DuckDBValue,
  JSDuckDBValueConverter,
} from '@duckdb/node-api';
import { messageOf, usageError } from '../errors.js';
import type { UserFunction } from '../project/types.js';
import type { Database } from '../store/database.js';

const DAY_MS = 86_400_000;

type Writer = (value: unknown) => DuckDBValue | undefined;

const ofDate =
  (make: (ms: number) => DuckDBValue): Writer =>
  (value) =>
    value instanceof Date ? make(value.getTime()) : undefined;

/** Converts a function's result, by its declared type. A writer gives undefined for a value of another type. */
const WRITERS: Record<string, Writer> = {
  DOUBLE: (value) => (typeof value === 'number' ? value : undefined),
  BIGINT: (value) =>
    Number.isSafeInteger(value) || (typeof value === 'bigint' && BigInt.asIntN(64, value) === value)
      ? BigInt(value as number)
      : undefined,
  BOOLEAN: (value) => (typeof value === 'boolean' ? value : undefined),
  VARCHAR: (value) => (typeof value === 'string' ? value : undefined),
  DATE: ofDate((ms) => new DuckDBDateValue(Math.floor(ms / DAY_MS))),
  TIMESTAMP: ofDate((ms) => new DuckDBTimestampValue(BigInt(ms) * 1000n)),
  TIMESTAMPTZ: ofDate((ms) => new DuckDBTimestampTZValue(BigInt(ms) * 1000n)),
};

/** An integer as a number if that is exact, and otherwise as a bigint. */
export function exactInteger(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** Makes JavaScript functions callable from SQL. One that is registered already is left as it is. */
export async function registerFunctions(
  db: Database,
  functions: Readonly<Record<string, UserFunction>>,
): Promise<void> {
  for (const [name, { takes, returns, run }] of Object.entries(functions)) {
    const write = WRITERS[returns.toUpperCase()];
    const types = write && (await db.parseTypes([returns, ...takes]).catch(() => undefined));
    const [returnType, ...parameterTypes] = types ?? [];
    if (!write || !returnType) {
      throw usageError(
        `The function ${name} has a type that is not valid.`,
        `It may take any DuckDB types, and returns one of ${Object.keys(WRITERS).join(', ')}.`,
      );
    }
    const call = (values: unknown[]): DuckDBValue => {
      const result: unknown = run(
        ...(values.map((value) => (typeof value === 'bigint' ? exactInteger(value) : value)) as never[]),
      );
      const written = result === null || result === undefined ? null : write(result);
      if (written === undefined) throw new Error(`it returned ${String(result)}, which is not a ${returns}`);
      return written;
    };
    db.register(name, () =>
      DuckDBScalarFunction.create({
        name,
        returnType,
        parameterTypes,
        mainFunction(info, input, output) {
          try {
            const rows =
              takes.length > 0
                ? input.convertRows(JSDuckDBValueConverter)
                : Array.from({ length: input.rowCount }, () => []);
            for (const [index, values] of rows.entries())
              output.setItem(index, values.includes(null) ? null : call(values));
            output.flush();
          } catch (error) {
            info.setError(`The function ${name} failed: ${messageOf(error)}`);
          }
        },
      }),
    );
  }
}
