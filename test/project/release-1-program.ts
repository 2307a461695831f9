// Ways in which a program may use release 1's option types. This file is only compiled, by exported-types.test.ts.
import { type FolderSource, type Notice, type Options, open, type RowSource, type SqlFunction } from 'freshet';

const constant = {
  sources: {
    rooms: 'rooms.csv',
    readings: {
      path: 'drop',
      columns: { temperature: 'DOUBLE', at: { type: 'TIMESTAMP', format: '%d/%m/%Y' } },
      nulls: ['ERR', -999],
      decimal: ',',
      retain: '7 days',
      format: 'tsv',
      delimiter: 'tab',
      encoding: 'latin1',
      skip: 2,
      header: false,
      records: 'data.items',
      on_rewrite: 'append',
      on_delete: 'keep',
      poll: true,
      archive: 'done',
    },
    pushed: { rows: [{ n: 1 }], columns: { n: 'BIGINT' }, nulls: -1, decimal: '.', retain: 'none' },
  },
  queries: { all: 'FROM readings' },
  functions: { twice: { takes: ['DOUBLE'], returns: 'DOUBLE', run: (n: number) => n * 2 } },
  state: 'state',
  out: 'out',
  timezone: 'UTC',
  escape_formulas: false,
} as const;

export const fromConstant: Options = constant;
export const smallest: Options = { sources: { a: { path: 'drop' }, b: { rows: [] } }, queries: 'queries' };

export interface AppOptions extends Options {
  readonly port: number;
}

export interface PolledSource extends FolderSource {
  readonly poll: string;
}

export class Counter implements RowSource {
  readonly rows = [{ n: 1 }];
}

// A program can read options as well as write them, so a type must not gain a member such as null.
export function describe({ columns = {}, nulls = [], poll = false, skip = 0 }: FolderSource, options: Options) {
  const names: string[] = Object.keys(columns);
  const values: string | number | readonly (string | number)[] = nulls;
  const interval: string | boolean = poll;
  const timezone: string | undefined = options.timezone;
  return [names, values, interval, skip.toFixed(), timezone];
}

const annotated: SqlFunction = { takes: ['VARCHAR'], returns: 'VARCHAR', run: (text: string) => text.trim() };
const takes: string[] = ['BIGINT'];
export const plain: SqlFunction = { takes, returns: 'BIGINT', run: (n) => n * 2 };
export const notice: Notice = { level: 'note', message: 'Hello' };
export const parameters: Parameters<typeof open> = [smallest];
export const sourcesOf = (options: Parameters<typeof open>[0]) => options.sources;
export const tell = ({ onNotice }: Options) => onNotice?.(notice);

export const opened = [
  open(constant),
  open(...parameters),
  ...[smallest, fromConstant].map(open),
  Promise.resolve(smallest).then(open),
  open({ ...smallest, functions: 'functions.mjs', onNotice: ({ level }) => level.length }),
  open({ ...smallest, functions: { annotated, plain } as Record<string, SqlFunction> }),
  open({
    ...smallest,
    functions: {
      annotated,
      number: { takes: ['BIGINT'], returns: 'BIGINT', run: (n: number) => n * 2 },
      either: { takes: ['BIGINT'], returns: 'BIGINT', run: (n: number | bigint) => BigInt(n) },
      bare: { takes: ['BIGINT', 'DOUBLE'], returns: 'DOUBLE', run: (n, x) => Math.abs(n) * x + n },
      elsewhere: { takes, returns: 'BIGINT', run: (n: number, unit: string) => n * unit.length },
      bareElsewhere: { takes, returns: 'BIGINT', run: (n) => n + 1 },
      list: { takes: ['DOUBLE[]'], returns: 'DOUBLE', run: (values: number[]) => values.length },
      struct: { takes: ['STRUCT(x DOUBLE)'], returns: 'DOUBLE', run: ({ x }: { x: number }) => x },
    },
  }),
  open({ ...smallest, functions: { big: { takes: ['BIGINT'], returns: 'BIGINT', run: (n: bigint) => n } } }),
];

// Each of these lines fails to compile if its type has become too loose.
// @ts-expect-error
export const noPath: FolderSource = { format: 'csv' };
// @ts-expect-error
export const unknownFormat: FolderSource = { path: 'drop', format: 'cvs' };
// @ts-expect-error
export const fileSettingOnRows: RowSource = { rows: [], delimiter: ';' };
// @ts-expect-error
export const sparkInLibrary: Options = { ...smallest, spark: {} };
