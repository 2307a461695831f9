// What a front end needs in order to show things. It loads no database.
export { escapeControls, paint } from '../sinks/escapes.js';
export type { Output } from '../sinks/printer.js';
