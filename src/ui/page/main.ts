import { Connection } from './connection.js';
import { Desk } from './desk.js';
import { element } from './dom.js';
import { option } from './options.js';
import { situationOf } from './situation.js';
import { Wall } from './wall.js';

const isWall = option('wall') !== undefined;
const prefersDark = matchMedia('(prefers-color-scheme: dark)');
const connecting = element('p', 'connecting');
const screen = isWall ? new Wall(redraw) : new Desk(redraw);
const connection = new Connection(redraw);
let isDrawDue = false;

/** Many things ask for it at once, and the page is drawn once for all of them. */
function redraw(): void {
  if (isDrawDue) return;
  isDrawDue = true;
  // A hidden tab gets no frames, but its title should still count the alerts.
  if (document.hidden) setTimeout(draw);
  else requestAnimationFrame(draw);
}

function draw(): void {
  isDrawDue = false;
  const { live, isLost } = connection;
  const { dataset, classList } = document.documentElement;
  dataset.theme = option('theme') ?? (isWall || prefersDark.matches ? 'dark' : 'light');
  classList.toggle('is-wall', isWall);
  classList.toggle('is-lost', isLost);
  const content = live ? screen.root : connecting;
  if (!content.isConnected) document.body.replaceChildren(content);
  if (live) screen.update(live, situationOf(live));
  else connecting.textContent = isLost ? 'No connection. The page keeps trying.' : 'Connecting…';
}

/** Draws as each second of the watcher's clock begins, so that the page's clock skips none. */
function tick(): void {
  setTimeout(tick, 1010 - ((connection.live?.now ?? 0) % 1000));
  draw();
}

addEventListener('resize', redraw);
tick();
