import { formatBytes } from '../errors.js';
import type { Throughput } from '../runtime/progress.js';
import type { Log } from './terminal.js';

const BAR_WIDTH = 20;
const PLAIN_EVERY_MS = 5000;

/** Shows progress through a backlog: as a bar on a terminal, and otherwise as a log line every few seconds. */
export class BacklogMeter {
  /** The bar with its figures, or an empty text if no input is waiting. */
  bar = '';
  private backlog: { startedAt: number; shownAt: number; bytes: number; rows: number } | undefined;

  constructor(private readonly log: Log) {}

  update({ bytesRead, bytesLeft, rowsIn, totalMs }: Throughput): void {
    if (bytesLeft === 0) {
      this.backlog = undefined;
      this.bar = '';
      this.log.setStatusLine('');
      return;
    }
    const now = performance.now();
    this.backlog ??= { startedAt: now - totalMs, shownAt: -Infinity, bytes: 0, rows: 0 };
    const { backlog } = this;
    backlog.bytes += bytesRead;
    backlog.rows += rowsIn;
    const share = backlog.bytes / (backlog.bytes + bytesLeft);
    const seconds = (now - backlog.startedAt) / 1000;
    const rate = `${Math.round(backlog.rows / seconds).toLocaleString('en-US')} rows/s`;
    const text = `${Math.floor(share * 100)}% of ${formatBytes(backlog.bytes + bytesLeft)}, ${rate}, ${timeLeft((seconds * (1 - share)) / share)}`;
    this.bar = `${'█'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░')} ${text}`;
    if (this.log.hasStatusLine) {
      this.log.setStatusLine(this.bar);
    } else if (!this.log.isJson && now - backlog.shownAt >= PLAIN_EVERY_MS) {
      backlog.shownAt = now;
      this.log.notify({ level: 'note', message: `Reading the backlog: ${text}.` });
    }
  }
}

function timeLeft(seconds: number): string {
  if (!Number.isFinite(seconds)) return 'time left unknown';
  return `about ${seconds < 100 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`} left`;
}
