import { PROVENANCE } from '../../store/segments.js';

/** The columns that Freshet adds itself, whose names a file's columns cannot have. */
const RESERVED = [...PROVENANCE.map(({ name }) => name), '__reading', '__pos', '__weight', '__index'];

/** A quick test that nearly all names fail, since names are compared for every record. */
const MAY_BE_UNSPELLABLE = /[\0\ud800-\udfff]/;

/** A name for each field: blank ones are numbered, and repeated or reserved ones get a suffix. */
export function columnNames(written: readonly string[]): string[] {
  const clean = written.map(cleanName);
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

/** A name without surrounding spaces, and with U+FFFD for what SQL cannot spell: a NUL, or half a character. */
export function cleanName(name: string): string {
  return (MAY_BE_UNSPELLABLE.test(name) ? name.replace(/\0|\p{Surrogate}/gu, '\ufffd') : name).trim();
}

/** The form in which names are compared: letter case and surrounding spaces do not count. */
export function nameKey(name: string): string {
  return cleanName(name).toLowerCase();
}
