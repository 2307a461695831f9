/** The names that the variable QUERIES lists, or all of `names` if it is not set. */
export function chosenNames(names) {
  const chosen = process.env.QUERIES ? process.env.QUERIES.split(',') : names;
  const unknown = chosen.find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new Error(`QUERIES names "${unknown}", and there is no such query. The names are: ${names.join(', ')}.`);
  return chosen;
}
