import { CqlError } from '../../cql/errors.js';
import type { Session } from '../../cql/session.js';
import type { DdlStatement, DroppableOptions, SchemaStep } from '../../model/plan.js';
import { PermanentError } from '../../support/errors.js';
import { describeLostOption, withClauses } from '../../targets/common/ddl.js';

const ALREADY_THERE = /already exists|conflicts with an existing|already a field/i;

type TryDdl = (cql: string) => Promise<CqlError | undefined>;

/** Runs DDL one statement at a time, as Cosmos DB throttles it and Cassandra can disagree over it. Gives warnings. */
export async function runSchemaSteps(session: Session, steps: SchemaStep[], signal?: AbortSignal): Promise<string[]> {
  const attempt: TryDdl = (cql) => {
    signal?.throwIfAborted();
    return tryDdl(session, cql);
  };
  const warnings: string[] = [];
  for (const step of steps) warnings.push(...(await runStep(attempt, step)));
  return warnings;
}

async function runStep(attempt: TryDdl, { cql, options, fallback }: SchemaStep): Promise<string[]> {
  let refusal = await attempt(cql);
  if (!refusal) return [];
  if (options) {
    const outcome = await dropRefusedOptions(attempt, options, refusal);
    if (!(outcome instanceof CqlError)) return outcome;
    refusal = outcome;
  }
  const lastRefusal = fallback?.cql ? await attempt(fallback.cql) : undefined;
  if (!fallback || lastRefusal)
    throw new PermanentError(`The target refused ${cql}: ${(lastRefusal ?? refusal).detail}`);
  return [`${fallback.warning} (${refusal.detail}).`];
}

/**
 * A server names one fault at a time, in words of its own. So the option at fault is the one without which the answer
 * changes. Each attempt is a whole CREATE, so a crash never leaves a table with only some of its options.
 * Gives the warnings, or the refusal that no option explains.
 */
async function dropRefusedOptions(
  attempt: TryDdl,
  { subject, statement, clauses }: DroppableOptions,
  firstRefusal: CqlError,
): Promise<string[] | CqlError> {
  const warnings: string[] = [];
  let kept = clauses;
  let refusal: CqlError | undefined = firstRefusal;
  while (refusal) {
    const removal = await removeCulprit(attempt, statement, kept, refusal);
    if (!removal) return refusal;
    for (const clause of kept.filter((each) => !removal.kept.includes(each)))
      warnings.push(`${describeLostOption(subject, clause)} (${refusal.detail}).`);
    ({ kept, refusal } = removal);
  }
  return warnings;
}

interface Removal {
  kept: string[];
  /** The next fault, if the statement has another. */
  refusal: CqlError | undefined;
}

async function removeCulprit(
  attempt: TryDdl,
  statement: DdlStatement,
  clauses: string[],
  { kind, detail }: CqlError,
): Promise<Removal | undefined> {
  if (kind === 'forbidden') return undefined;
  for (const suspects of suspectsAmong(clauses, detail)) {
    const kept = clauses.filter((clause) => !suspects.includes(clause));
    const refusal = await attempt(withClauses(statement, kept));
    if (refusal?.detail !== detail) return { kept, refusal };
  }
  return undefined;
}

/** Each option alone, first those that the refusal names. Then, in case it reads the same for several, more at once. */
function suspectsAmong(clauses: string[], detail: string): string[][] {
  const isNamed = (clause: string): boolean => detail.includes(clause.split(' ', 1)[0]!);
  const named = clauses.filter(isNamed);
  const singles = [...named, ...clauses.filter((clause) => !isNamed(clause))].map((clause) => [clause]);
  // The default TTL changes what a table means, so it is given up last.
  const tuning = clauses.filter((clause) => !clause.startsWith('default_time_to_live'));
  return [...singles, ...[named, tuning, clauses].filter((several) => several.length > 1)];
}

async function tryDdl(session: Session, cql: string): Promise<CqlError | undefined> {
  try {
    await session.query(cql);
    return undefined;
  } catch (error) {
    if (!(error instanceof CqlError) || (!error.isPermanent && error.kind !== 'server')) throw error;
    // ALTER has no IF NOT EXISTS before Cassandra 4.1, and may be run again after a crash.
    return ALREADY_THERE.test(error.detail) ? undefined : error;
  }
}
