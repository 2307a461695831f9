import { PROVENANCE } from '../../store/segments.js';

/** The columns that Freshet adds itself, whose names a file's columns cannot have. */
const RESERVED = [...PROVENANCE.map(({ name }) => name), '__reading', '__pos', '__weight', '__index'];

/** A name for each field: blank ones are numbered, and repeated or reserved ones get a suffix. */
export function columnNames(written: readonly string[]): string[] {
  const clean = written.map((name) => name.replace(/\0|\p{Surrogate}/gu, '\ufffd').trim());
  const wanted = new Set(clean.map(nameKey));
  const taken = new Set(RESERVED);
  return clean.map((name, place) => {
    const base = name || `column${place}`;
    let unique = base;
    for (let copy = 1; taken.has(nameKey(unique)) || (unique !== name && wanted.has(nameKey(unique))); copy++) {
      unique = `${base}_${copy}`;
    }
    taken.add(nameKey(unique));
    return unique;
  });
}

/** The form in which names are compared: letter case and surrounding spaces do not count. */
export function nameKey(name: string): string {
  return name.trim().toLowerCase();
}
