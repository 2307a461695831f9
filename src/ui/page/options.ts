// What the user chooses in the page's address, such as `?wall=current,hourly&range=24h`.

export function option(name: 'wall' | 'range' | 'theme' | 'title'): string | undefined {
  return new URLSearchParams(location.search).get(name) ?? undefined;
}

/** The range is kept in the address, so that a reload or a bookmark has it too. */
export function setRange(range: string): void {
  const url = new URL(location.href);
  if (range === 'auto') url.searchParams.delete('range');
  else url.searchParams.set('range', range);
  history.replaceState(null, '', url);
}
