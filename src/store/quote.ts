export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** A file's path for DuckDB's readers, which take `*`, `?` and `[` as a glob. */
export function pathLiteral(path: string): string {
  return literal(path.replace(/[*?[]/g, '[$&]'));
}

export function identifiers(columns: readonly { readonly name: string }[]): string[] {
  return columns.map((column) => identifier(column.name));
}

/** Joins the items of a SELECT, GROUP BY or ORDER BY list. */
export function list(...items: readonly (string | readonly string[])[]): string {
  return items.flat().join(', ');
}
