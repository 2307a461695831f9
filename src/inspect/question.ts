// What a command can ask. These travel over the control socket, to and from other releases, so no field may change.

export type Question =
  | { readonly command: 'show'; readonly query: string }
  | { readonly command: 'explain'; readonly query?: string | undefined }
  | { readonly command: 'sql'; readonly sql: string }
  | { readonly command: 'status'; readonly json: boolean }
  | { readonly command: 'verify' };

/**
 * Asks for a snapshot in the work folder of this name, inside the state. It has what `question` needs, or everything.
 * The text of the answer is `SnapshotSettings` as JSON. It is empty if the watcher has to run the question itself, and
 * release 1 gives the same empty answer to any command that it does not know.
 */
export interface SnapshotRequest {
  readonly command: 'snapshot';
  readonly folder: string;
  readonly question: Question | undefined;
}

/** What makes a query on a snapshot behave as it would in the watcher. */
export interface SnapshotSettings {
  /** Where a relative path is looked for, if it is not in the command's own working folder. */
  readonly workingFolder: string;
  /** In bytes. */
  readonly memoryLimit: number | undefined;
}

export function runsOnSnapshot({ command }: Question): boolean {
  return command === 'sql' || command === 'verify';
}
