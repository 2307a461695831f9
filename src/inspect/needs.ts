// Works out which parts of a state a question needs, from the words in it. The watcher does this, so the user's SQL is
// not even parsed. A word that only looks like a name costs a needless copy, and a table that is left out gives an
// error, so neither can give a wrong answer.

import { keyWatermarkTables } from '../catalog/event-time.js';
import { withoutProvenance, withPreamble } from '../sql/provenance.js';
import { PREAMBLE } from '../sql/text.js';
import { historyRecords } from '../store/history-record.js';
import type { Selection } from '../store/snapshot.js';
import type { InspectContext } from './inspect-context.js';
import { WITHOUT_FILES } from './journal-entries.js';
import type { Question } from './question.js';

export interface Needs {
  readonly selection: Selection;
  mayCall(functionName: string): boolean;
}

export function needsOf({ catalog, macros, store }: InspectContext, question: Question): Needs {
  const builds = [...catalog.queries.values()].flatMap(({ name, build }) => (build ? [{ name, ...build }] : []));
  const asked =
    question.command === 'sql'
      ? question.sql
      : builds
          .flatMap(({ name, sql, reads }) => [name, sql, ...reads.map(withoutProvenance), 'freshet_late'])
          .join(' ');
  const called = macros.calledBy(macros.all.map(({ name }) => name).filter(mentionedIn(asked)));
  const text = [asked, ...called.map(({ body }) => body)].join(' ');
  const isMentioned = mentionedIn(text);
  const relations = [...catalog.sources.values(), ...builds]
    .map(({ name }) => name)
    .filter((name) => isMentioned(name) && catalog.columnsOf(name));
  // The reader may find a part lost, or back. So it gets every part and spare table that the history record names.
  const histories = relations.map((name) => historyRecords(store.journal).get(`${catalog.source(name)?.id}`));
  const rows = relations.map((name) => catalog.rowsOf(isMentioned(PREAMBLE.name) ? withPreamble(name) : name));
  // `verify` looks up which windows have closed for each key of `@watermark … by`.
  const watermarks = question.command === 'sql' ? [] : keyWatermarkTables(store.journal);
  const isRead = mentionedIn([text, ...rows, ...watermarks, JSON.stringify(histories)].join(' '));
  return {
    selection: {
      journalEntries: isMentioned('freshet_journal') ? 'true' : WITHOUT_FILES,
      hasTable: isRead,
      hasPart: isRead,
    },
    mayCall: isMentioned,
  };
}

/** A name counts as mentioned if each of its words is in the text, so that quotes and letter case do not matter. */
function mentionedIn(text: string): (name: string) => boolean {
  const words = new Set(wordsOf(text));
  return (name) => wordsOf(name).every((word) => words.has(word));
}

function wordsOf(text: string): string[] {
  return text.toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? [];
}
