/** One way to read a file, tried on its sample. */
export interface Candidate<Choice> {
  choice: Choice;
  /** For each line that holds a row, what was read; undefined where that failed. */
  readings: Map<number, string | undefined>;
}

export type Verdict<Choice> =
  /** `isProven` is false when the sample has nothing that tells the choices apart. */
  { choice: Choice; isProven: boolean } | { rivals: Choice[]; line: number };

// A choice with failures of its own wins only over one that fails far more often.
const CLEAR_MARGIN = 10;

/** Finds the choice that the sample bears out. Where several fit and give different rows, none is guessed. */
export function decide<Choice>(candidates: Candidate<Choice>[]): Verdict<Choice> {
  const lines = [...new Set(candidates.flatMap(({ readings }) => [...readings.keys()]))].sort((a, b) => a - b);
  const fails = ({ readings }: Candidate<Choice>, line: number): boolean => readings.has(line) && !readings.get(line);
  const telling = lines.filter((line) => candidates.some(({ readings }) => readings.get(line)));
  const failures = candidates.map((candidate) => telling.filter((line) => fails(candidate, line)).length);
  const fewest = Math.min(...failures);
  const fitting = candidates.filter(
    (_, position) => failures[position]! <= Math.max(fewest, CLEAR_MARGIN * fewest - 1),
  );

  const [first] = fitting as [Candidate<Choice>];
  const disputed = lines.find((line) =>
    fitting.some(({ readings }) => readings.get(line) !== first.readings.get(line)),
  );
  if (disputed !== undefined) return { rivals: fitting.map(({ choice }) => choice), line: disputed };
  return { choice: first.choice, isProven: fitting.length < candidates.length };
}
