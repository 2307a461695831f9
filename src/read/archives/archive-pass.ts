// One batch's step through an archive. The members are offered to the reader as files of their own, and what becomes of
// them is folded into the archive's one cursor. They all have the archive's file generation, so their rows are withdrawn
// together when it is replaced or deleted.

import { messageOf, plural } from '../../errors.js';
import { NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Cursor, Outcome, Slice, StopReason, UnfinishedMember } from '../cursor.js';
import { unopened } from '../resume.js';
import type { Member, UnpackedArchive } from './unpack-archive.js';

const NAMES_LISTED = 5;

export class ArchivePass {
  /** The members to read next, as slices. */
  readonly slices = new Map<Slice, Member>();
  private readonly left: Map<number, UnfinishedMember>;
  private next: number;

  constructor(
    private readonly archive: Slice,
    private readonly cursor: Cursor,
    private readonly unpacked: UnpackedArchive,
    maxMembers: number,
  ) {
    this.next = cursor.members?.next ?? 0;
    const left = cursor.members?.left ?? [];
    // An archive that had stopped is only offered again if its stopped members may have become readable.
    this.left = new Map(left.map((it) => [it.index, cursor.stop ? reopened(it) : it]));
    for (const member of this.waiting.slice(0, maxMembers)) this.slices.set(this.sliceOf(member), member);
  }

  /** The archive's own outcome. Undefined if the batch had no room for any of its members. */
  fold(outcomes: ReadonlyMap<Slice, Outcome>): Outcome | undefined {
    const looked = [...this.slices].filter(([slice]) => outcomes.has(slice));
    if (looked.length === 0 && this.slices.size > 0) return undefined;
    let { isCutShort, hasRetried } = this.cursor.members ?? {};
    const last = looked.at(-1)?.[1].index ?? -1;
    for (const [slice, { index }] of this.slices) {
      if (index > last) break;
      const outcome = outcomes.get(slice);
      const unfinished = afterOutcome(index, slice, outcome);
      if (unfinished) this.left.set(index, unfinished);
      else this.left.delete(index);
      if (!unfinished && outcome?.next === 'done' && outcome.cursor?.ending === 'open') isCutShort = true;
    }
    this.next = Math.max(this.next, last + 1);
    // A later member may have settled what an earlier one was held for, such as the order of day and month.
    if (this.waiting.length === 0 && !hasRetried) {
      for (const it of this.left.values()) if (it.cursor?.stop?.kind === 'held') this.left.set(it.index, reopened(it));
      hasRetried = true;
    }

    const { waiting, next, archive, unpacked } = this;
    const isDone = waiting.length === 0;
    const ending = isCutShort ? 'open' : 'whole';
    const cursor: Cursor = {
      ...unopened(this.cursor.fileGeneration, this.cursor.origin),
      layout: { format: 'zip', start: 0, startLine: 1 },
      // The offset is only used to estimate the backlog.
      offset: Math.ceil(archive.size * (1 - waiting.length / (waiting.length + next + 1))),
      members: { next, left: [...this.left.values()], isCutShort, hasRetried },
      ending: isDone ? ending : undefined,
      stop: isDone ? (this.heldMembers() ?? this.skippedMembers()) : undefined,
    };
    return { next: isDone ? 'done' : 'more', cursor, seen: unpacked.seen };
  }

  private get waiting(): Member[] {
    const { left, next } = this;
    return this.unpacked.members.filter(
      ({ index }) => index >= next || (left.has(index) && !left.get(index)?.cursor?.stop),
    );
  }

  private sliceOf({ index, name, path, size, modified, maxUnpackedBytes }: Member): Slice {
    const { cursor, seen } = this.left.get(index) ?? {};
    return {
      path,
      name: `${this.archive.name}/${name}`,
      size,
      modified,
      cursor: cursor ?? unopened(this.cursor.fileGeneration, this.cursor.origin),
      seen: seen ?? NOTHING_SEEN,
      isQuiet: () => true,
      takesLastLine: () => true,
      isFinal: true,
      isMember: true,
      maxUnpackedBytes,
    };
  }

  private stoppedMembers(kinds: readonly StopReason['kind'][]): { name: string; stop: StopReason }[] {
    return this.unpacked.members.flatMap(({ index, name }) => {
      const stop = this.left.get(index)?.cursor?.stop;
      return stop && kinds.includes(stop.kind) ? [{ name, stop }] : [];
    });
  }

  private heldMembers(): StopReason | undefined {
    const [first, ...more] = this.stoppedMembers(['held', 'half']);
    if (!first) return undefined;
    const { kind, message, hint, line } = first.stop;
    const unread = [...more, ...this.stoppedMembers(['skipped'])].map(({ name }) => name).concat(this.unpacked.others);
    const others = unread.length > 0 ? ` Also not read: ${listNames(unread)}.` : '';
    return {
      kind,
      message: `In ${first.name}${line ? `, line ${line}` : ''}: ${message}${others}`,
      hint: kind === 'half' ? 'Replace the archive with a sound copy.' : hint,
    };
  }

  private skippedMembers(): StopReason | undefined {
    const skipped = this.stoppedMembers(['skipped']);
    const names = [...skipped.map(({ name }) => name), ...this.unpacked.others];
    if (names.length === 0) return undefined;
    const [first] = skipped;
    const why = first ? ` For ${first.name}, ${first.stop.message.replace(/^Not read: /, '')}` : '';
    return {
      kind: 'skipped',
      message: `Not read in this archive: ${listNames(names)}.${why}`,
      hint: 'If that is data, unpack it into the folder. If not, "exclude" passes over it in later archives.',
      isPartial: this.unpacked.dataFiles > skipped.length,
    };
  }
}

/** What is left to do in a member after a batch, if anything is. */
function afterOutcome(index: number, slice: Slice, outcome: Outcome | undefined): UnfinishedMember | undefined {
  const { cursor, seen } = slice;
  if (!outcome) return { index, cursor, seen };
  if (outcome.next === 'failed') {
    const stop = { kind: 'held', message: `Its unpacked copy cannot be read: ${messageOf(outcome.error)}` } as const;
    return { index, cursor: cursor && { ...cursor, stop }, seen };
  }
  const isFinished = outcome.next === 'done' && !outcome.cursor?.stop;
  return isFinished ? undefined : { index, cursor: outcome.cursor, seen: outcome.seen };
}

function reopened(member: UnfinishedMember): UnfinishedMember {
  return { ...member, cursor: member.cursor && { ...member.cursor, stop: undefined } };
}

function listNames(names: readonly string[]): string {
  const more = names.length - NAMES_LISTED;
  return `${names.slice(0, NAMES_LISTED).join(', ')}${more > 0 ? ` and ${plural(more, 'other')}` : ''}`;
}
