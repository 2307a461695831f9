import { utimesSync } from 'node:fs';
import { Scenario } from '../support/scenario.js';

export const csv = (...ids) => `id,tag\n${ids.map((id) => `${id},x\n`).join('')}`;
export const range = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);

export const UP_AND_DOWN = [{ isDown: false }, { isDown: true }];
/** Each way of running, with the default settings and with their opposites. */
export const SITUATIONS = UP_AND_DOWN.flatMap((it) => [
  { ...it, source: {} },
  { ...it, source: { on_delete: 'retract', on_rewrite: 'append', retain: '1h' } },
]);

/** A scenario whose engine is up throughout, or else is down whenever the files change. */
export class SourceFiles extends Scenario {
  constructor({ isDown = false, source = {}, ...options }, files = {}, settings = {}) {
    super({ ...options, source: { ...source, ...settings }, files });
    this.isDown = isDown;
  }

  /** Reads what is new, and gives the ids of all rows. */
  async ids() {
    const rows = await this.rows();
    if (this.isDown) await this.stop();
    return rows.map(({ id }) => id).sort((a, b) => a - b);
  }

  /** All that the sink has been told: an id for each insert, and its negative for each delete. */
  get changes() {
    return this.lines('out/all.ndjson').map(({ _op, id }) => (_op === 'delete' ? -id : id));
  }

  /** Sets a file's modification time to so many seconds from now. */
  date(name, seconds) {
    const time = Date.now() / 1000 + seconds;
    utimesSync(this.path(name), time, time);
  }
}
