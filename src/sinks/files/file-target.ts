/** The file that an outbox entry is for. */
export interface FileTarget {
  /** The name of the sink's file or folder, within the output folder. */
  readonly name: string;
  /** If the sink is a folder, the name of the file in it. */
  readonly part?: string | undefined;
  /** `append` adds lines to a file, `add` adds a file to a folder, and `replace` writes a snapshot over the last one. */
  readonly how: 'append' | 'add' | 'replace';
  /** Is written first if the file is empty. */
  readonly header?: string | undefined;
  /** The query and the batch that the entry is from. The rejects have neither. */
  readonly query?: string | undefined;
  readonly batch?: number | undefined;
  /** If the sink starts over and an old file or folder may be in the way, the reason that the user is told. */
  readonly startOverBecause?: string | undefined;
  /** An entry of format 1 has the size that its file had, and the name that the old file must be given first. */
  readonly format1?: { readonly start: number; readonly renameOldTo?: string | undefined };
}
