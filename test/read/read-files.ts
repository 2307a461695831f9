import { Scenario } from '../support/scenario.js';

/** Drops the files into a new source, and reads all of them. */
export async function read(files, source = {}, config = {}) {
  const scenario = new Scenario({ source, config });
  for (const [name, content] of Object.entries(files)) scenario.write(`drop/${name}`, content);
  return scenario.readAll();
}

/** The rows that CLEAN and SEMICOLONS both hold. */
export const ROWS = [
  { room: 'Küche', temp: 20.5, n: 1 },
  { room: 'Café €', temp: -3.25, n: 2 },
];
export const CLEAN = 'room,temp,n\nKüche,20.5,1\nCafé €,-3.25,2\n';
export const SEMICOLONS = 'room;temp;n\nKüche;20,5;1\nCafé €;-3,25;2\n';
