import { existsSync } from 'node:fs';
import { type Column, NO_TYPE } from '../../sql/text.js';

const SCHEMA = 'node_modules/freshet/freshet.schema.json';

function yamlScalar(text: string): string {
  return /^[a-z_.][\w./-]*$/i.test(text) && !/^(true|false|null|\.inf|\.nan|\.\d.*)$/i.test(text)
    ? text
    : JSON.stringify(text);
}

/** The text of a new freshet.yaml. */
export function configText(folder: string, columns: readonly Column[], timezone: string): string {
  // A declared type never changes, so those that may have to widen are left to be inferred. So are times, whose type
  // follows "timezone".
  const declared = columns.map(({ name, type }) => {
    const mayWiden = type === NO_TYPE || /^(BIGINT|DATE|TIME|STRUCT)/.test(type);
    return `      ${mayWiden ? '# ' : ''}${yamlScalar(name)}: ${type === NO_TYPE ? 'no value yet' : yamlScalar(type)}\n`;
  });
  return `${existsSync(SCHEMA) ? `# yaml-language-server: $schema=${SCHEMA}\n` : ''}# A time with no zone of its own, such as 08:10, is taken to be in this zone, and days begin at its midnight.
# Set it to the zone of your loggers' clocks. To change it after the first run, you need "freshet reset".
timezone: ${yamlScalar(timezone)}
sources:
  events: # the table's name in the queries
    path: ${yamlScalar(folder)} # a folder, a file or a glob
    # A column that is listed here keeps its type, and a record whose value does not fit is rejected.
    # The columns behind a "#" are read too. Freshet works out their types from the values.
    columns:
${declared.join('')}    # nulls: [ERR, -999] # what stands for "no value"
    # on_rewrite: replace # or append, to count a file's old content too
    # on_delete: keep # or retract, to withdraw a deleted file's rows
    # retain: forever # or a duration such as 7 days, or none
queries: queries # one SELECT in each .sql file
out: out # the results, as files to tail
`;
}
