/** A choice of the reader that may well be wrong, and would then lose or falsify rows. The user gets a warning. */
export interface Doubt {
  readonly message: string;
  readonly hint: string;
  /** A doubt about a line is raised for every file that has such a line. Any other is raised once for the source. */
  readonly line?: number | undefined;
}

/** What the reader has guessed. A string completes the note "Guessed that …", and names the setting that overrides it. */
export type Guess = string | Doubt;

export function isDoubt(guess: Guess): guess is Doubt {
  return typeof guess !== 'string';
}
