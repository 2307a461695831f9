import { createHmac } from 'node:crypto';
import { unescape as unescapeUrl } from 'node:querystring';
import type { NamedSink } from '../../project/types.js';
import { timerDelay } from '../../timers.js';
import { changesJson, endOfChunk, endOfLine } from '../remote/change-lines.js';
import { changeLog } from '../remote/change-log.js';
import { checkBody, fillBody, timesIn } from '../remote/fill-body.js';
import { outcomeOfError, outcomeOfReply } from '../remote/http-outcome.js';
import { post } from '../remote/post.js';
import { Redactor } from '../remote/redactor.js';
import type { Message, Outcome, RemoteSink } from '../remote/remote-sink.js';
import type { SinkContext } from '../sink.js';
import { keyOfSink } from '../sink-keys.js';

/** Posts each batch's changes as JSON or, with a `body`, each changed row. It follows Standard Webhooks. */
export function webhookSink(context: SinkContext, sink: Extract<NamedSink, { type: 'webhook' }>): RemoteSink {
  const { url, headers, key, body, times, timeoutMs, secrets } = sink.settings();
  const redactor = new Redactor([...secrets, ...basicCredentials(url)]);
  const showTime = timesIn(body && times === 'local' ? context.formats.style.timezone : 'UTC');
  const contentType =
    headers['content-type'] ?? (body?.isJson === false ? 'text/plain; charset=utf-8' : 'application/json');
  // A string that is declared as JSON has its values escaped too, so that none of them can add a field.
  const template = body && { ...body, isJson: body.isJson || /json/i.test(contentType) };

  function contentOf(message: Message): string {
    if (template) return fillBody(template, message, showTime);
    const { query, target, lines } = message;
    const changes = changesJson(lines.read(0, lines.length));
    return `{"query":${JSON.stringify(query)},"batch":${target.batch},"changes":${changes}}`;
  }

  function headersFor(id: string, content: Buffer): Record<string, string> {
    const timestamp = `${Math.floor(Date.now() / 1000)}`;
    const signature = key && createHmac('sha256', key).update(`${id}.${timestamp}.`).update(content).digest('base64');
    return {
      'user-agent': 'freshet',
      'content-type': contentType,
      ...headers,
      'webhook-id': id,
      'webhook-timestamp': timestamp,
      ...(signature && { 'webhook-signature': `v1,${signature}` }),
    };
  }

  return {
    ...changeLog(context, keyOfSink(sink)),
    endOfMessage: body ? endOfLine : endOfChunk,

    checkColumns(query, columns): void {
      const names = columns.map(({ name }) => name);
      if (body) checkBody(sink, body, query, names);
    },

    async send(message, signal): Promise<Outcome> {
      const content = Buffer.from(contentOf(message));
      const request = {
        url,
        headers: headersFor(message.id, content),
        body: content,
        timeoutMs: timerDelay(timeoutMs),
      };
      try {
        return outcomeOfReply(await post(request, signal), redactor);
      } catch (error) {
        return outcomeOfError(error, timeoutMs);
      }
    },
  };
}

/** A name and a password in the URL are sent in base64, which a receiver may echo as it is. */
function basicCredentials({ username, password }: URL): string[] {
  return username || password ? [Buffer.from(unescapeUrl(`${username}:${password}`)).toString('base64')] : [];
}
