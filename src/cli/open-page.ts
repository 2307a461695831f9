import type { Problem } from '../errors.js';
import { parseAddress, TOKEN_VARIABLE } from '../ui/address.js';
import type { Monitor } from '../ui/monitor/monitor.js';

export interface Page {
  readonly monitor: Monitor;
  readonly url: string;
  /** Tells the user where the page is. It never has the token, since it may end up in a log. */
  readonly announcement: Problem;
  close(): void;
}

/** Starts the server of `--ui`. Its code is loaded only now, because most runs have no page. */
export async function openPage(flag: string): Promise<Page> {
  const address = parseAddress(flag, process.env);
  const [{ Monitor }, { serveUi }] = await Promise.all([import('../ui/monitor/monitor.js'), import('../ui/server.js')]);
  const monitor = new Monitor();
  const { url, close } = await serveUi(address, monitor);
  const hint = address.token && `The first time, add ?token= and the value of ${TOKEN_VARIABLE} to that address.`;
  return { monitor, url, close, announcement: { message: `The live page is at ${url}`, hint } };
}
