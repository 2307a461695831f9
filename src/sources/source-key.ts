// A source's `key`: which columns it stands for, when it may be changed, and what the user hears of it.

import { isDeepStrictEqual } from 'node:util';
import type { SourceRecord } from '../catalog/catalog.js';
import { type Notice, plural, suggest, usageError } from '../errors.js';
import type { SourceConfig } from '../project/types.js';
import { nameKey } from '../read/schema/column-names.js';
import type { Column } from '../store/database.js';
import type { History } from '../store/history.js';
import { keyRecords } from '../store/key-record.js';
import type { KeyedChange } from '../store/latest-rows.js';
import { NO_TYPE } from '../store/segments.js';
import type { Store } from '../store/store.js';

const FILE: Column = { name: '_file', type: 'VARCHAR' };

/** A warning that may hold for every batch is given at most this often for a source. */
const WARN_EVERY_MS = 3_600_000;

/** A key as the state keeps it, where neither letter case nor order counts. */
export function storedKey({ key }: SourceConfig): string[] | undefined {
  return key.length > 0 ? [...new Set(key.map(nameKey))].sort() : undefined;
}

/** Changing a key changes which rows are the latest. That can be worked out only while history has all records. */
export function checkKeyChange(config: SourceConfig, record: SourceRecord, history: History): void {
  const reason = history.whyNotWhole(config.name);
  if (!reason || isDeepStrictEqual(storedKey(config), record.key)) return;
  const before = record.key ? `Set "key: [${record.key.join(', ')}]" again` : 'Remove "key" again';
  throw usageError(
    `The key of ${config.name} cannot be changed, because ${reason}, so the results cannot be put right.`,
    `${before}, or start afresh with "freshet reset --yes", which reads the files that are still there.`,
  );
}

/** The columns of a source's key. There are none while one of them has had no value, or nothing could be told apart. */
export function keyInForce(store: Store, source: SourceRecord, history: History): readonly Column[] {
  const columns = (source.key ?? []).map((name) => columnNamed(source, name));
  const current = keyRecords(store.journal).get(`${source.id}`);
  const isComplete = source.columns.length > 0 && columns.every((column) => column !== undefined);
  const key = isComplete ? columns : [];
  // A key can begin or end only when all records can be read.
  const beginsOrEnds = key.length > 0 !== (current !== undefined);
  return beginsOrEnds && history.lostParts.length > 0 ? (current?.key ?? []) : key;
}

/** Whether the rows that queries see have yet to follow a change of the key. */
export function hasKeyChanged(store: Store, source: SourceRecord, history: History): boolean {
  const applied = keyRecords(store.journal).get(`${source.id}`)?.key ?? [];
  return !isDeepStrictEqual(applied, keyInForce(store, source, history));
}

/** Says why a source's key is not in force, if it is not. */
function missingKeyNotice(source: SourceRecord): Notice | undefined {
  const missing = source.key?.find((name) => !columnNamed(source, name));
  if (missing === undefined || source.columns.length === 0) return undefined;
  const names = source.columns.map(({ name }) => name);
  const isEmpty = names.some((name) => nameKey(name) === missing);
  const problem = isEmpty ? 'has had no value yet' : 'is not among its columns';
  return {
    level: 'warning',
    message: `The key of ${source.name} is not applied, because "${missing}" ${problem}. Until that changes, every record counts, also a repeated one.`,
    hint: isEmpty
      ? 'If it stays empty, take it out of "key".'
      : `${suggest(missing, names, 'columns')} A key cannot use a column that a query makes.`,
  };
}

/** What can go wrong with the key in a batch. */
export type KeyProblems = Pick<KeyedChange, 'notReplaced' | 'unchecked' | 'withNull'>;

/** Turns the problems of one source's committed batches into warnings, without repeating them at every batch. */
export class KeyWarnings {
  private readonly givenAt = new Map<string, number>();

  about(record: SourceRecord, problems: KeyProblems | undefined): Notice[] {
    const source = record.name;
    const { notReplaced = 0, unchecked = 0, withNull = 0 } = problems ?? {};
    const notices: Notice[] = [];
    const missing = missingKeyNotice(record);
    if (missing && this.isDue(missing.message)) notices.push(missing);
    if (notReplaced > 0) {
      notices.push({
        level: 'warning',
        message: `In ${source}, ${plural(notReplaced, 'row')} cannot be replaced, because "retain" has dropped rows that a query needs for that. The old rows still count, as do the new ones.`,
        hint: 'An aggregate such as max needs all rows of a group to follow a correction. Remove "retain" to keep them.',
      });
    }
    if (unchecked > 0 && this.isDue('unchecked')) {
      notices.push({
        level: 'warning',
        message: `In ${source}, the key of ${plural(unchecked, 'row')} is within the range that "retain" has dropped, so it cannot be compared with the earlier records. A repeated record may count twice.`,
        hint: 'Give "retain" more time than lies between two exports that overlap.',
      });
    }
    if (withNull > 0 && this.isDue('withNull')) {
      notices.push({
        level: 'warning',
        message: `In ${source}, a column of the key is NULL in ${plural(withNull, 'row')}. NULL counts as one more value of that column, but a record whose whole key is NULL neither replaces another nor is replaced.`,
        hint: 'Check that every file has the columns of "key". freshet sql shows such rows, and _file says where they come from.',
      });
    }
    return notices;
  }

  private isDue(kind: string): boolean {
    const now = performance.now();
    if (now < (this.givenAt.get(kind) ?? -Infinity) + WARN_EVERY_MS) return false;
    this.givenAt.set(kind, now);
    return true;
  }
}

function columnNamed({ columns }: SourceRecord, key: string): Column | undefined {
  return [...columns, FILE].find(({ name, type }) => nameKey(name) === key && type !== NO_TYPE);
}
