// A series keeps the colour that it was first given, by its name, in every chart. The browser stores the choice, so it
// also outlasts reloads and restarts.

/** style.css has a `--series-N` for each. None of them is red, which is kept for alerts. */
const COLORS = 10;
const NAMES_KEPT = 500;
const STORAGE_KEY = 'freshet series colors';

/** The names that were drawn last come last. */
let known = new Map<string, number>();

/** The CSS variable with the colour of each of the series that are drawn together. */
export function colorsOf(names: readonly string[]): string[] {
  if (names.some((name) => !known.has(name))) {
    // Another tab may have chosen colours meanwhile.
    known = new Map([...known, ...load()]);
    known = assignColors(known, names);
    save();
  }
  return names.map((name) => {
    const color = known.get(name) ?? 0;
    // This moves the name to the end, so that one in use is never forgotten.
    known.delete(name);
    known.set(name, color);
    return `--series-${color}`;
  });
}

/** Gives each new name the colour that is rarest among `names`, and of those the one that is rarest overall. */
export function assignColors(before: ReadonlyMap<string, number>, names: readonly string[]): Map<string, number> {
  const after = new Map(before);
  for (const name of [...names].sort()) {
    const here = names.map((it) => after.get(it));
    const everywhere = [...after.values()];
    const costs = Array.from(
      { length: COLORS },
      (_, color) =>
        here.filter((it) => it === color).length * NAMES_KEPT + everywhere.filter((it) => it === color).length,
    );
    const color = after.get(name) ?? costs.indexOf(Math.min(...costs));
    after.delete(name);
    after.set(name, color);
  }
  return new Map([...after].slice(-NAMES_KEPT));
}

function load(): Map<string, number> {
  try {
    return new Map(JSON.parse(localStorage.getItem(STORAGE_KEY) ?? '[]') as [string, number][]);
  } catch {
    return new Map();
  }
}

function save(): void {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify([...known]));
  } catch {
    // A browser that stores nothing keeps the colours until the page is loaded again.
  }
}
