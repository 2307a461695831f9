import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** One request to the proxy, and the ways to answer it. */
class Exchange {
  constructor(request, response, port) {
    Object.assign(this, { request, response, port, url: request.url, headers: { ...request.headers } });
    const [path, query] = request.url.split('?');
    const parameters = new URLSearchParams(query);
    this.isListing = parameters.has('list-type');
    this.isLaterPage = parameters.has('continuation-token');
    this.prefix = parameters.get('prefix');
    /** The last part of the key of an object that is asked for. */
    this.name = this.isListing ? undefined : decodeURIComponent(path.split('/').at(-1));
  }

  /** Passes the request on. `edit` may change the body of the reply, and only the first `bytes` of it are sent. */
  async forward({ edit = (body) => body, bytes = Infinity, stalls = false } = {}) {
    const { response, port, url, headers } = this;
    const [reply] = await once(httpRequest({ host: '127.0.0.1', port, path: url, headers }).end(), 'response');
    const body = Buffer.from(await edit(await buffer(reply)));
    response.writeHead(reply.statusCode, { ...reply.headers, 'content-length': body.length });
    if (bytes >= body.length) response.end(body);
    else response.write(body.subarray(0, bytes), () => stalls || response.destroy());
  }

  fail(status, code, headers = {}) {
    this.response.writeHead(status, { 'content-type': 'application/xml', ...headers });
    this.response.end(`<?xml version="1.0"?><Error><Code>${code}</Code><Message>Refused.</Message></Error>`);
  }

  hangUp() {
    this.response.destroy();
  }

  /** Never answers. */
  stall() {}
}

/** Stands between a client and the S3 server for one test. Set `handle` to have it misbehave. */
export class S3Proxy {
  exchanges = [];
  handle = (exchange) => exchange.forward();

  static async start(s3) {
    const proxy = new S3Proxy();
    const server = createServer(async (request, response) => {
      const exchange = new Exchange(request, response, s3.port);
      proxy.exchanges.push(exchange);
      try {
        await proxy.handle(exchange);
      } catch {
        exchange.hangUp();
      }
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    proxy.port = server.address().port;
    const endpoint = `http://127.0.0.1:${proxy.port}`;
    proxy.env = { AWS_ENDPOINT_URL: endpoint, AWS_ENDPOINT_URL_S3: endpoint };
    return proxy;
  }

  /** Has `handle` answer the first `times` requests that fit. All others are passed on. */
  on(fits, handle, times = Infinity) {
    let left = times;
    this.handle = (exchange) => (fits(exchange) && left-- > 0 ? handle(exchange) : exchange.forward());
  }

  mend() {
    this.handle = (exchange) => exchange.forward();
  }

  get downloads() {
    return this.exchanges.flatMap(({ name }) => name ?? []);
  }

  get listings() {
    return this.exchanges.filter(({ isListing }) => isListing).length;
  }
}
