/** What a notice is about. The library exports these names, so none may change. */
export type NoticeKind =
  /** Records could not be read. */
  | 'reject'
  /** Rows came too late for a closed window, or corrected rows that append mode had already given out. */
  | 'late'
  /** A file is held or skipped, or cannot be opened. */
  | 'unread-file'
  | 'query-failed'
  /** A query lacks a column, or reads a query that is not up to date. */
  | 'query-waiting'
  | 'query-recovered'
  /** A stream has ended with an error, a folder is missing, or a bucket cannot be listed. */
  | 'source-failed'
  | 'source-recovered'
  /** A sink cannot be written, or has refused some changes. */
  | 'sink-failed'
  | 'sink-recovered'
  /** The state cannot be written, as on a full disk, so all work waits. */
  | 'state-failed'
  | 'state-recovered'
  /** Any other note or warning, such as a guess about a file. A later release may give it a kind of its own. */
  | 'other';
