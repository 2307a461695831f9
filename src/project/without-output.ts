import type { Project } from './types.js';

/** The project for a trial, as `explain` makes one: it keeps no state, writes no files, sends nothing and needs no secrets. */
export function withoutOutput(project: Project): Project {
  const isNamed = (sink: string): boolean => project.sinks.some(({ name }) => name === sink);
  const queries = project.queries.map((query) => {
    // With no output folder a file sink writes nothing, but the query is still planned as one that has a sink.
    const sinks = query.settings.sinks.map((sink) => (isNamed(sink) ? 'ndjson' : sink));
    return { ...query, settings: { ...query.settings, sinks } };
  });
  return { ...project, queries, sinks: [], state: undefined, out: undefined };
}
