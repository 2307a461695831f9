import type { Overview, Update } from '../monitor/views.js';
import { Zone } from './zone.js';

/** The watcher sends an update every two seconds, so a silence this long means that the connection is gone. */
const SILENCE_MS = 7000;
const RETRY_MS = 1000;

/** Everything that the page is drawn from. */
export interface Live {
  readonly overview: Overview;
  /** The time by the watcher's clock. The browser's own may be wrong, as that of a wall screen often is. */
  readonly now: number;
  readonly zone: Zone;
  /** Set while nothing is heard. It is `refused` if the watcher no longer accepts this browser's token. */
  readonly loss: 'silent' | 'refused' | undefined;
}

/** Follows the watcher's updates, and connects again for as long as it takes. */
export class Connection {
  private last: { update: Update; receivedAt: number; zone: Zone } | undefined;
  private loss: Live['loss'];
  private events: EventSource | undefined;
  private timer: number | undefined;

  constructor(private readonly onChange: () => void) {
    this.connect();
  }

  /** Undefined until the first update. */
  get live(): Live | undefined {
    if (!this.last) return undefined;
    const { update, receivedAt, zone } = this.last;
    return { overview: update, now: update.now + performance.now() - receivedAt, zone, loss: this.loss };
  }

  get isLost(): boolean {
    return this.loss !== undefined;
  }

  private connect(): void {
    this.events = new EventSource('api/events');
    this.events.onmessage = ({ data }) => this.receive(JSON.parse(data as string) as Update);
    this.events.onerror = () => void this.lose();
    this.after(SILENCE_MS, () => void this.lose());
  }

  private receive(update: Update): void {
    const { last } = this;
    if (last && last.update.pageVersion !== update.pageVersion) {
      this.events?.close();
      location.reload();
      return;
    }
    const zone = last?.update.zone === update.zone ? last.zone : new Zone(update.zone);
    this.last = { update, zone, receivedAt: performance.now() };
    this.loss = undefined;
    this.after(SILENCE_MS, () => void this.lose());
    this.onChange();
  }

  private async lose(): Promise<void> {
    this.events?.close();
    clearTimeout(this.timer);
    this.loss ??= 'silent';
    this.onChange();
    // An EventSource does not say why it has failed, so a plain request finds out.
    const response = await fetch('icon.svg', { method: 'HEAD', signal: AbortSignal.timeout(SILENCE_MS) }).catch(
      () => undefined,
    );
    this.loss = response?.status === 401 ? 'refused' : 'silent';
    this.after(RETRY_MS, () => this.connect());
  }

  private after(ms: number, action: () => void): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(action, ms);
  }
}
