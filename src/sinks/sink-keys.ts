// The state knows each sink by a key. A built-in sink's key is its name. That of a named sink also says how its entries
// are written, as in `csv:excel` or `remote:chat`, so that they can be dealt with after the sink has left the settings.

import type { NamedSink } from '../project/types.js';

/** Webhooks and commands take the same entries, so one can be edited into the other. */
export function keyOfSink({ type, name }: Pick<NamedSink, 'type' | 'name'>): string {
  return `${type === 'webhook' || type === 'command' ? 'remote' : type}:${name}`;
}

/** The name that `@sink` uses. */
export function nameOfKey(key: string): string {
  return key.slice(key.indexOf(':') + 1);
}

export function isRemoteKey(key: string): boolean {
  return key.startsWith('remote:');
}

export function isMirrorKey(key: string): boolean {
  return key.startsWith('postgres:');
}

/** The sink's part of the name of a queue or a record, such as `hot.remote:chat`. */
export function sinkKeyIn(queue: string): string {
  return queue.slice(queue.lastIndexOf('.') + 1);
}
