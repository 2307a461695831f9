/**
 * A function that SQL can call. It must give the same result for the same arguments. A NULL argument gives NULL.
 *
 * `open` infers the types of its arguments from `takes`. Elsewhere, name them as in `SqlFunction<['VARCHAR']>`.
 */
export interface SqlFunction<Takes extends readonly string[] = readonly string[]> {
  /** DuckDB's names for the types of its arguments. */
  readonly takes: Takes;
  readonly returns: 'DOUBLE' | 'BIGINT' | 'BOOLEAN' | 'VARCHAR' | 'DATE' | 'TIMESTAMP' | 'TIMESTAMPTZ';
  run(...values: ArgumentsOf<Takes>): unknown;
}

type ArgumentsOf<Takes extends readonly string[]> = {
  -readonly [Index in keyof Takes]: ValueOf<Uppercase<Takes[Index]>, number>;
};

/**
 * What arrives for a DuckDB type. It is `never` for a type that is not listed here, which lets the parameter have any
 * annotation and has no members without one.
 *
 * `Long` stands for an integer of 64 bits or more. In a list that is always a bigint. On its own it is a number, unless
 * it is beyond 2^53. It is typed as a number all the same, because `(n) => n * 2` compiled against release 1.
 */
type ValueOf<Type extends string, Long> = Type extends `${infer Name}[${string}]`
  ? Type extends `${Name}[${string}]${infer Rest extends `[${string}]`}`
    ? (ValueOf<`${Name}${Rest}`, bigint> | null)[]
    : (ValueOf<Name, bigint> | null)[]
  : ScalarOf<Type extends `${infer Name}(${string})` ? Name : Type, Long>;

type ScalarOf<Name, Long> =
  | (Name extends TextType ? string : never)
  | (Name extends NumberType ? number : never)
  | (Name extends LongType ? Long : never)
  | (Name extends DateType ? Date : never)
  | (Name extends 'BOOLEAN' | 'BOOL' | 'LOGICAL' ? boolean : never)
  | (Name extends 'BLOB' | 'BYTEA' | 'BINARY' | 'VARBINARY' ? Uint8Array : never);

type TextType = 'VARCHAR' | 'TEXT' | 'STRING' | 'CHAR' | 'BPCHAR' | 'NVARCHAR' | 'UUID' | 'JSON';

type NumberType =
  | `${'' | 'U'}${'TINYINT' | 'SMALLINT' | 'INTEGER' | 'INT16' | 'INT32'}`
  | `INT${'' | 1 | 2 | 4}`
  | `FLOAT${'' | 4 | 8}`
  | 'SHORT'
  | 'SIGNED'
  | 'REAL'
  | 'DOUBLE'
  | 'DOUBLE PRECISION'
  | 'DECIMAL'
  | 'DEC'
  | 'NUMERIC';

type LongType = `${'' | 'U'}${'BIGINT' | 'HUGEINT' | 'INT64' | 'INT128'}` | 'INT8' | 'LONG';

type DateType =
  'DATE' | 'DATETIME' | `TIMESTAMP${'' | 'TZ' | '_S' | '_MS' | '_US' | '_NS' | ` WITH${'' | 'OUT'} TIME ZONE`}`;
