import { z } from 'zod';
import { advise, joinAdvice, type Message } from '../support/advice.js';
import { ABILITIES, type Abilities } from './abilities.js';
import type { TimeScope } from './record.js';
import { advice } from './status-schema.js';

export const checkRequestSchema = z.strictObject({ target: z.string('name the connection to check').min(1) });

const trialResultSchema = z.object({
  name: z.string(),
  outcome: z
    .enum(['works', 'refused', 'differs'])
    .describe('`differs` means that the target took the statement, and then did not hold what Cassandra would.'),
  refusal: z.string().optional().describe("The target's words, without its host and account names."),
  requestUnits: z.number().optional().describe('What the statement under trial was charged.'),
  fallback: z.string().optional().describe('What cqlferry does about it.'),
  consequence: z.string().optional().describe('What it means for a migration, where cqlferry has no way round it.'),
});

/** What `check` found. It has no secret and no host name, so it can go into a bug report. */
export const checkReportSchema = z.object({
  version: z.string(),
  targetKind: z.enum(['cassandra', 'cosmos']),
  checkedAt: z.iso.datetime(),
  ok: z.boolean().describe('True when everything works or has a fallback.'),
  statements: z.array(trialResultSchema),
  types: z.array(trialResultSchema),
  requestUnits: z.number(),
  advice,
});

export type TrialResult = z.output<typeof trialResultSchema>;
export type CheckReport = z.output<typeof checkReportSchema>;

/** What plans and migrations take from a check. */
export interface Findings {
  abilities: Abilities;
  timeScope?: TimeScope;
  /** By the name of a type, or the kind of a composite one, whether the target takes it. */
  types: Record<string, boolean>;
  /** Names what failed and has no fallback. */
  warnings: Message[];
}

export function findingsOf(report: CheckReport | undefined): Findings {
  const { statements = [], types = [] } = report ? joinAdvice(report) : {};
  const outcomes = new Map(statements.map(({ name, outcome }) => [name, outcome]));
  const tried = ABILITIES.filter((ability) => outcomes.has(ability));
  const scopes = { works: 'cell', differs: 'row', refused: undefined } as const;
  const changed = types.filter(({ outcome }) => outcome === 'differs');
  const failed = [...statements, ...changed].filter(({ consequence }) => consequence !== undefined);
  return {
    abilities: Object.fromEntries(tried.map((ability) => [ability, outcomes.get(ability) === 'works'])),
    timeScope: scopes[outcomes.get('cellTimes') ?? 'refused'],
    types: Object.fromEntries(types.map(({ name, outcome }) => [name, outcome !== 'refused'])),
    warnings: failed.map(({ name, consequence }) => advise`The target failed the check ${name}: ${consequence!}`),
  };
}
