import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished, vi } from 'vitest';

/** A real HTTP server on loopback that keeps the requests it gets. `answer` may be replaced at any time. */
export class Receiver {
  requests = [];
  /** Gives a status, or undefined if it deals with the response itself. */
  answer = (_request, _response) => 200;
  port = 0;

  server = createServer(async (incoming, response) => {
    const chunks = await incoming.toArray().catch(() => undefined);
    if (!chunks) return;
    const request = { path: incoming.url, headers: incoming.headers, body: Buffer.concat(chunks).toString() };
    this.requests.push(request);
    request.status = await this.answer(request, response);
    if (request.status) response.writeHead(request.status).end(request.reply);
  });

  static async start() {
    const receiver = new Receiver();
    onTestFinished(() => receiver.goDown());
    await receiver.comeUp();
    return receiver;
  }

  get url() {
    return `http://127.0.0.1:${this.port}/hook`;
  }

  get accepted() {
    return this.requests.filter(({ status }) => status === 200);
  }

  /** The changes of the accepted requests, in the order in which they came. */
  get changes() {
    return this.accepted.flatMap(({ body }) => JSON.parse(body).changes);
  }

  async comeUp() {
    await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
    this.port = this.server.address().port;
  }

  goDown() {
    this.server.close();
    this.server.closeAllConnections();
  }
}

/** Reads what is new and then waits for the webhooks and commands, as `freshet run` does. */
export async function runAndSend(scenario) {
  await scenario.readAll();
  await scenario.engine.sinks.remote.finish((work) => work());
  return scenario;
}

/** Sets environment variables until the test ends. */
export function setEnv(variables) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

/** How the settings refer to an environment variable. */
export const variable = (name) => `\${${name}}`;
