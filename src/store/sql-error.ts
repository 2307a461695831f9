import { messageOf } from '../errors.js';

/** The fields of an error that DuckDB reports as JSON. */
export interface SqlErrorFields {
  readonly exception_type?: string;
  readonly exception_message?: string;
  readonly error_subtype?: string;
  readonly position?: string;
  readonly name?: string;
}

/**
 * The kinds that come from the machine, so that no query or file is to blame. `Out of Memory` and `INTERNAL` are not
 * among them: they end only the transaction, so the batch can be done again without the query that met them.
 */
const MACHINE_KINDS = ['IO', 'FATAL', 'Permission'];

export class SqlError extends Error {
  /** DuckDB's class of error, such as Parser, Binder, Catalog or Conversion. */
  readonly kind: string;
  /** An offset into the statement. */
  readonly position: number | undefined;

  constructor(fields: SqlErrorFields) {
    // DuckDB quotes the statement after its message. That is cut off, since it may be SQL that the user never wrote.
    super((fields.exception_message ?? '').replace(/\n+LINE \d+:.*$/s, ''));
    this.name = 'SqlError';
    this.kind = fields.exception_type ?? 'IO';
    this.position = fields.position === undefined ? undefined : Number(fields.position);
  }

  get isMachineFailure(): boolean {
    return MACHINE_KINDS.includes(this.kind);
  }

  get firstLine(): string {
    return this.message.split('\n', 1)[0] ?? '';
  }

  static async wrap<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (error) {
      throw new SqlError(parseFields(messageOf(error)));
    }
  }
}

function parseFields(text: string): SqlErrorFields {
  const plain = { exception_type: /^([\w ]+) Error: /.exec(text)?.[1], exception_message: text };
  const start = text.indexOf('{"');
  try {
    return start < 0 ? plain : (JSON.parse(text.slice(start)) as SqlErrorFields);
  } catch {
    return plain;
  }
}
