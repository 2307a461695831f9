import { codeOf, type Notice, plural } from '../../errors.js';
import { MountAway } from './output-folder.js';

const NO_SPACE = 'Free some space on its disk.';
const IS_OPEN = 'Close the program that has it open.';
const NOT_A_FOLDER = 'A file is where its folder should be. Move that file away.';
const NO_PERMISSION =
  process.platform === 'win32'
    ? 'Close the program that has it open, or give Freshet permission to write it.'
    : 'Give Freshet permission to read and write it and its folder.';

const CURES: Readonly<Record<string, string>> = {
  ENOSPC: NO_SPACE,
  EDQUOT: 'Free some space on its disk, or raise the quota.',
  EFBIG: 'It is as large as a file may be there, so move it away.',
  EBUSY: IS_OPEN,
  ETXTBSY: IS_OPEN,
  EAGAIN: IS_OPEN,
  EACCES: NO_PERMISSION,
  EPERM: NO_PERMISSION,
  EROFS: 'Its disk is read-only. Mount it for writing.',
  ENOTDIR: NOT_A_FOLDER,
  EEXIST: NOT_A_FOLDER,
  EISDIR: 'A folder is where the file should be. Move that folder away.',
};

export function cureForFileError(error: unknown): string {
  if (error instanceof MountAway)
    return 'Mount it again. If it is gone for good, copy the sinks to where they were, create an empty one there, or choose another --out.';
  return CURES[codeOf(error) ?? ''] ?? 'Check that its folder can be reached.';
}

export function rotatedNotice(file: string, query: string, batch: number | undefined): Notice {
  return {
    level: 'note',
    place: { file },
    message: `It was taken away, so it now has only the changes from batch ${batch} on.`,
    hint: `"freshet show ${query}" prints the whole result.`,
  };
}

export function holeNotice(file: string, query: string | undefined): Notice {
  const message = 'It has been cut short or replaced by another version, so it may lack lines that were written to it.';
  return { level: 'warning', place: { file }, message, hint: cureForDisagreement(query) };
}

export function filledNotice(file: string, { mayHaveDroppedRows }: { readonly mayHaveDroppedRows: boolean }): Notice {
  const message = 'It has been cut short or replaced by an older copy. What it lacks of the result is written again.';
  const hint = mayHaveDroppedRows
    ? 'It may still lack rows and windows that "retain" has dropped from the state.'
    : undefined;
  return { level: 'warning', place: { file }, message, hint };
}

export function unmatchedRowsNotice(file: string, count: number): Notice {
  const message = `It has ${plural(count, 'row')} that reading the input again did not give, as when files have been archived or rewritten.`;
  const hint = 'They stay in the sink. If their files are put back from now on, they are written a second time.';
  return { level: 'warning', place: { file }, message, hint };
}

export function differingRowsNotice(file: string, query: string, count: number): Notice {
  const message = `It has other values than the result in ${plural(count, 'row')}, which it got before the state was restored and which it keeps.`;
  const hint = `Rows that were late for a window may count this time. "freshet show ${query}" prints the new values.`;
  return { level: 'warning', place: { file }, message, hint };
}

export function unreadablePartNotice(file: string): Notice {
  const message = 'This part is damaged or has other columns, so its sink cannot be compared with the result.';
  return { level: 'warning', place: { file }, message };
}

export function foreignOutputNotice(file: string, query: string | undefined): Notice {
  const message = 'It holds output that was not written from this state, so it may have some rows twice.';
  return { level: 'warning', place: { file }, message, hint: cureForDisagreement(query) };
}

export function zerosNotice(file: string): Notice {
  const message = 'Part of it was filled with zeros, as happens in a power cut. It has been repaired.';
  return { level: 'warning', place: { file }, message };
}

function cureForDisagreement(query: string | undefined): string {
  if (query === undefined) return 'New lines go to its end. No result depends on this file.';
  return `New changes go to its end. "freshet reset ${query}" starts it afresh with the whole result.`;
}
