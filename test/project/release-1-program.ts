// Ways in which a program may use release 1's option types. This file is only compiled, by exported-types.test.ts.
import type { FolderSource, Options, RowSource } from 'freshet';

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

// Each of these lines fails to compile if its type has become too loose.
// @ts-expect-error
export const noPath: FolderSource = { format: 'csv' };
// @ts-expect-error
export const unknownFormat: FolderSource = { path: 'drop', format: 'cvs' };
// @ts-expect-error
export const fileSettingOnRows: RowSource = { rows: [], delimiter: ';' };
// @ts-expect-error
export const sparkInLibrary: Options = { ...smallest, spark: {} };
