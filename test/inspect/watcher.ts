import { readdirSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { ask } from '../../src/inspect/ask.js';
import { loadProject } from '../../src/project/load-project.js';
import { Supervisor } from '../../src/runtime/supervisor.js';
import { Monitor } from '../../src/ui/monitor/monitor.js';
import { serveUi } from '../../src/ui/server.js';

import { parseLines } from '../support/folder.js';

/** A watcher of a scenario's project, in this process. It resolves once all that is there has been read. */
export async function startWatcher(scenario, changes = {}) {
  const project = { ...(await loadProject({ config: scenario.path('freshet.yaml') })), ...changes };
  const supervisor = new Supervisor(project, { ...scenario.options, live: true });
  const monitor = new Monitor();
  monitor.follow(supervisor);
  const ended = supervisor.run();
  const stop = () => {
    supervisor.stop();
    return ended;
  };
  onTestFinished(stop);
  await supervisor.idle();
  return { supervisor, monitor, stop };
}

/** Serves a monitor's routes. Gives a function that fetches one of them. */
export async function serveRoutes(monitor) {
  const { url, close } = await serveUi({ host: '127.0.0.1', port: 0, token: undefined }, monitor);
  onTestFinished(close);
  return async (route) => {
    const response = await fetch(url + route);
    return { status: response.status, text: await response.text() };
  };
}

/** Asks as the command does: through the watcher if there is one. */
export async function askState(state, question) {
  let text = '';
  const write = async (more) => {
    text += more;
  };
  const isWell = await ask(state, question, { format: 'ndjson', screen: { color: false }, write }, () => undefined);
  return { text, isWell };
}

export async function sqlOn(state, sql) {
  return parseLines((await askState(state, { command: 'sql', sql })).text);
}

export async function statusOf(state) {
  return JSON.parse((await askState(state, { command: 'status', json: true })).text);
}

export function workFolders(state) {
  return readdirSync(state).filter((name) => name.startsWith('.freshet-work-'));
}
