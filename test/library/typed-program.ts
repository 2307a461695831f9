// What the library's types must allow and refuse. This file is only compiled, by project/exported-types.test.ts.
import { FreshetError, type Options, open, type SqlFunction, type Status, type StreamNotice } from 'freshet';

/** `typeOf(value).is<T>(true)` compiles only if the value has exactly the type T. */
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(
    same: (<T>() => T extends Actual ? 1 : 2) extends <T>() => T extends Expected ? 1 : 2 ? true : false,
  ): void;
};

const base = { sources: { s: 'drop' }, queries: 'queries' };

const named: SqlFunction<['VARCHAR']> = { takes: ['VARCHAR'], returns: 'VARCHAR', run: (s) => s.trim() };
export const options: Options = { ...base, functions: { named }, trigger: '1s', memory_limit: '1GB' };

open({
  ...base,
  onNotice: ({ message }) => message.length,
  functions: {
    named,
    shout: { takes: ['VARCHAR'], returns: 'VARCHAR', run: (s) => s.toUpperCase() },
    none: { takes: [], returns: 'DOUBLE', run: () => 1 },
    annotated: { takes: ['BIGINT', 'text'], returns: 'DOUBLE', run: (n: number | bigint, s) => Number(n) + s.length },
    scalars: {
      takes: ['bigint', 'Decimal(10, 2)', 'int', 'DATE', 'timestamp with time zone', 'bool', 'BLOB', 'VARCHAR(5)'],
      returns: 'BOOLEAN',
      run(...values) {
        typeOf(values).is<[number, number, number, Date, Date, boolean, Uint8Array, string]>(true);
      },
    },
    others: {
      takes: ['BIGINT[]', 'DECIMAL(4,1)[3]', 'text[][]', 'INTERVAL', 'STRUCT(a INT[])'],
      returns: 'BOOLEAN',
      run(longs, decimals, nested, interval, struct) {
        typeOf(longs).is<(bigint | null)[]>(true);
        typeOf(decimals).is<(number | null)[]>(true);
        typeOf(nested).is<((string | null)[] | null)[]>(true);
        typeOf(interval).is<never>(true);
        typeOf(struct).is<never>(true);
      },
    },
  },
});

// @ts-expect-error
open({ ...base, functions: { f: { takes: ['DOUBLE'], returns: 'VARCHAR', run: (x) => x.toUpperCase() } } });
// @ts-expect-error
open({ ...base, functions: { f: { takes: ['VARCHAR'], returns: 'DOUBLE', run: (s) => s * 2 } } });
// @ts-expect-error
open({ ...base, functions: { f: { takes: ['VARCHAR'], returns: 'TEXTS', run: (s) => s } } });
// @ts-expect-error
open({ ...base, triger: '1s', functions: { named } });
// @ts-expect-error
open('freshet.yaml', { queries: 'queries' });

export async function use() {
  const stream = await open('freshet.yaml', { trigger: '1s' });
  const status: Status = await stream.status();
  stream.notices.subscribe(({ kind, rejects }: StreamNotice) => kind === 'reject' && rejects?.[0]?.raw);
  // @ts-expect-error
  stream.notices.subscribe(({ kind }) => kind === 'rejcet');
  stream.changes<{ n: number }>('q', { errors: true }).subscribe(({ changes }) => changes[0]?.row.n.toFixed());
  await stream.flush().catch((error: unknown) => {
    if (!(error instanceof FreshetError)) return;
    typeOf(error.hint).is<string | undefined>(true);
    // @ts-expect-error
    error.problem;
  });
  return [status.queries[0]?.watermark, (await stream.sql<{ n: number }>('SELECT 1 AS n'))[0]?.n];
}
