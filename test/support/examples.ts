import { readdirSync, readFileSync } from 'node:fs';
import { REPOSITORY } from './command.js';

// Users drop files of their own into watch-dir-example/, so tests never list that folder. They copy these files.
const SAMPLES = {
  sensors: ['1000.json', '1006.csv', '1018.json'],
  retail: ['2026-01-05.csv', '2026-01-06.csv', '2026-01-09.csv'],
  orders: ['week-03.json'],
  words: ['books/river.txt', 'songs/songs.csv', 'stop-words.csv'],
  diner: ['members.csv', 'menu.csv', 'sales-2021.csv'],
  'cold-rooms': ['dairy.csv', 'fish.csv', 'vegetables.csv'],
};

export const EXAMPLES = Object.keys(SAMPLES);

/** Copies a shipped example and its sample into a test's folder, and returns the path of the copy's freshet.yaml. */
export function copyExample(folder, name) {
  const project = readdirSync(`${REPOSITORY}queries/${name}`).filter((file) => /\.sql$|^freshet\.yaml$/.test(file));
  const paths = [
    ...project.map((file) => `queries/${name}/${file}`),
    ...SAMPLES[name].map((file) => `watch-dir-example/${name}/${file}`),
  ];
  for (const path of paths) folder.write(path, readFileSync(REPOSITORY + path));
  return folder.path(`queries/${name}/freshet.yaml`);
}
