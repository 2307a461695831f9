// What is wrong just now. The page says "All clear" only if it knows that nothing is.

import type { AlertRow, AlertView, QueryView } from '../monitor/views.js';
import type { Live } from './connection.js';
import { count, plural, title } from './format.js';

/** The engine is opened again after each edit, and so short a stop is no fault. */
const STOP_TOLERATED_MS = 3000;

export interface AlertKey {
  readonly query: QueryView;
  readonly alert: AlertView;
  readonly row: AlertRow;
}

export interface Trouble {
  readonly heading: string;
  readonly text: string;
  readonly query?: string;
}

export interface Situation {
  readonly level: 'firing' | 'fault' | 'waiting' | 'clear' | 'offline';
  /** A few words, such as "2 alerts firing · 1 fault". */
  readonly summary: string;
  readonly firing: readonly AlertKey[];
  readonly pending: readonly AlertKey[];
  /** How many keys are firing or pending beyond those that are listed. */
  readonly unlisted: number;
  readonly faults: readonly Trouble[];
  /** Queries that wait for an input. */
  readonly waiting: readonly Trouble[];
  /** The names of the alerts that have been judged, and have found nothing. */
  readonly quiet: readonly string[];
}

export function situationOf({ overview, now, zone, loss }: Live): Situation {
  const { queries, notRunningSince, sources } = overview;
  const alerts = queries.flatMap((query) => (query.alert ? [{ query, alert: query.alert }] : []));
  const keys = alerts.flatMap((it) => it.alert.rows.map((row) => ({ ...it, row })));
  const firing = alerts.reduce((sum, { alert }) => sum + alert.firing, 0);
  const pending = alerts.reduce((sum, { alert }) => sum + alert.pending, 0);
  const troubles = (state: QueryView['state'], verb: string): Trouble[] =>
    queries
      .filter((query) => query.state === state)
      .map(({ name, problem = '' }) => ({ heading: `${title(name)} ${verb}`, text: problem, query: name }));

  const faults = [...overview.faults.map((text) => ({ heading: 'Fault', text })), ...troubles('failed', 'has failed')];
  const isStarting = sources.length + queries.length === 0;
  if (notRunningSince !== undefined && !isStarting && now - notRunningSince > STOP_TOLERATED_MS) {
    const text = `Nothing has been read since ${zone.moment(notRunningSince, now)}. ${overview.warnings[0]?.text ?? ''}`;
    faults.unshift({ heading: 'Freshet is not running', text });
  }
  const waiting = troubles('waiting', 'is waiting');
  const hasInput = sources.some(({ rows }) => rows > 0);
  const isJudged = alerts.every(({ alert }) => alert.isJudged);

  const findings: [Situation['level'], string | false][] = [
    ['offline', loss !== undefined && 'Not up to date'],
    ['firing', firing > 0 && `${plural(firing, 'alert')} firing`],
    ['fault', faults.length > 0 && plural(faults.length, 'fault')],
    ['waiting', pending > 0 && `${count(pending)} pending`],
    ['waiting', isStarting && 'Starting'],
    ['waiting', !isStarting && !hasInput && 'No input yet'],
    ['waiting', hasInput && waiting.length > 0 && `${count(waiting.length)} waiting for input`],
    ['waiting', overview.bytesLeft > 0 && 'Catching up'],
    ['waiting', !isJudged && hasInput && overview.bytesLeft === 0 && firing + pending === 0 && 'Checking the alerts'],
  ];
  const found = findings.filter(([, text]) => text !== false);
  return {
    level: found[0]?.[0] ?? 'clear',
    summary: found.map(([, text]) => text).join(' · ') || 'All clear',
    firing: keys.filter(({ row }) => row.isFiring),
    pending: keys.filter(({ row }) => !row.isFiring),
    unlisted: firing + pending - keys.length,
    faults,
    waiting: hasInput ? waiting : [],
    quiet: alerts
      .filter(({ query, alert }) => query.state === 'ok' && alert.isJudged && alert.firing + alert.pending === 0)
      .map(({ query }) => query.name),
  };
}

/**
 * The key of an alert that is about the same thing as a tile, a firing one if there is one. They are about the same
 * thing if they have key columns in common, and agree in all of those.
 */
export function alertAbout(name: ReadonlyMap<string, string | null>, situation: Situation): AlertKey | undefined {
  return [...situation.firing, ...situation.pending].find(({ alert, row }) => {
    const shared = alert.keyColumns.filter((index) => name.has(alert.columns[index]?.name ?? ''));
    return (
      shared.length > 0 && shared.every((index) => name.get(alert.columns[index]?.name ?? '') === row.cells[index])
    );
  });
}
