// Which request is allowed in which state, and what it does to the work that an earlier run left open.

import { isActive, type MigrationRecord, stateOf } from '../../model/record.js';
import type { PassKind, RunRequest } from '../../model/run.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import { advise, type Message, pass, runCommand } from '../../support/advice.js';
import { ConflictError } from '../../support/errors.js';

export type MigrationState =
  | 'running'
  | 'syncing'
  | 'copy stopped'
  | 'abandoned'
  | 'imported'
  | 'ready'
  | 'switched'
  | 'cleaning'
  | 'cleaned'
  | 'closed';

export type RequestName =
  | 'resume'
  | 'pause'
  | 'cancel'
  | 'clean'
  /** `exclude` and `repin`. */
  | 'adjust'
  | 'verify'
  /** `verify` with `--repair` or `--delete-extra`. */
  | 'repair'
  | 'dry run'
  | 'sync'
  | 'cutover'
  | 'recopy';

interface StateRule {
  allows: RequestName[];
  /** Ends the sentence "The migration ID ..." for any other request. */
  otherwise(record: MigrationRecord, request: RequestName): Message;
}

const WHEN_IDLE: RequestName[] = ['resume', 'pause', 'cancel', 'clean'];

const isRunning = ({ run }: MigrationRecord): string =>
  `is running its ${run.request.kind}; wait for that to end, or pause or cancel it`;
const isCleaned = (): string => 'has been cleaned, so its staged data is gone; start a new one under another id';
const isSwitched = ({ switchedAt }: MigrationRecord, request: RequestName): Message => {
  const writer = request === 'sync' || request === 'cutover' || request === 'recopy' ? request : 'verify';
  return advise`passed its cut-over at ${switchedAt!}, so the target is now the application's; to write to it or replace the report all the same, ${pass(writer, 'after-cutover')}`;
};

export const STATE_TABLE: Record<MigrationState, StateRule> = {
  running: { allows: ['pause', 'cancel'], otherwise: isRunning },
  // A cut-over takes over from a running cycle, so that a busy schedule cannot keep it waiting.
  syncing: { allows: ['pause', 'cancel', 'cutover'], otherwise: isRunning },
  'copy stopped': {
    allows: [...WHEN_IDLE, 'adjust'],
    otherwise: () => 'has not finished its first copy; resume it first',
  },
  abandoned: {
    allows: ['cancel', 'clean'],
    otherwise: () => 'was cancelled before its first copy had finished; start a new one under another id',
  },
  imported: { allows: [...WHEN_IDLE, 'adjust'], otherwise: () => 'is an import, which has no source to compare with' },
  ready: {
    allows: [...WHEN_IDLE, 'adjust', 'verify', 'repair', 'dry run', 'sync', 'cutover', 'recopy'],
    otherwise: () => '',
  },
  switched: { allows: [...WHEN_IDLE, 'adjust', 'verify', 'dry run'], otherwise: isSwitched },
  cleaning: {
    allows: ['clean'],
    otherwise: () =>
      advise`is being cleaned; wait for that to end, or ${runCommand('clean')} again if it was interrupted`,
  },
  cleaned: { allows: [...WHEN_IDLE, 'adjust', 'verify', 'repair'], otherwise: isCleaned },
  // Both switched and cleaned.
  closed: {
    allows: [...WHEN_IDLE, 'adjust', 'verify'],
    otherwise: (record, request) => (request === 'repair' ? isSwitched(record, request) : isCleaned()),
  },
};

/**
 * - `leave`: its checkpoints stay, and `resume` can take it up later.
 * - `drop`: it has only read, and is thrown away.
 * - `finish`: it is seen to its end first, with the options that it began with.
 * - `abandon`: nothing more is written, and the snapshot is told what may have been.
 */
export type Fate = 'leave' | 'drop' | 'finish' | 'abandon';

/** What a new request does to an open pass. `resume` continues it instead; see `resume.ts`. */
export const OPEN_PASS_TABLE: Record<PassKind, { whenSyncing: Fate; otherwise: Fate }> = {
  copy: { whenSyncing: 'leave', otherwise: 'leave' },
  scan: { whenSyncing: 'drop', otherwise: 'drop' },
  apply: { whenSyncing: 'finish', otherwise: 'abandon' },
  digest: { whenSyncing: 'drop', otherwise: 'drop' },
  verify: { whenSyncing: 'drop', otherwise: 'drop' },
  explain: { whenSyncing: 'drop', otherwise: 'drop' },
  split: { whenSyncing: 'finish', otherwise: 'finish' },
  repair: { whenSyncing: 'abandon', otherwise: 'abandon' },
};

/** With `afterCutover` a migration that has been switched is treated as one that has not. */
export function migrationStateOf(record: MigrationRecord, afterCutover = false): MigrationState {
  const isSwitched = record.switchedAt !== undefined && !afterCutover;
  if (isActive(record)) return record.run.request.kind === 'sync' && !isSwitched ? 'syncing' : 'running';
  if (record.removing) return 'cleaning';
  if (!record.copy) return stateOf(record) === 'cancelled' ? 'abandoned' : 'copy stopped';
  if (!sourceKindOf(record.spec).isLive) return 'imported';
  if (record.cleaned) return isSwitched ? 'closed' : 'cleaned';
  return isSwitched ? 'switched' : 'ready';
}

export function nameOf(request: RunRequest): RequestName {
  if (request.kind === 'migrate') return 'sync';
  if (request.kind === 'verify') return request.options.repair || request.options.deleteExtra ? 'repair' : 'verify';
  return request.kind === 'sync' && request.options.dryRun ? 'dry run' : request.kind;
}

export function permit(record: MigrationRecord, request: RequestName, afterCutover?: boolean): void {
  const { allows, otherwise } = STATE_TABLE[migrationStateOf(record, afterCutover)];
  if (!allows.includes(request)) refuse(record, otherwise(record, request));
}

export function refuse({ id }: MigrationRecord, why: Message): never {
  throw new ConflictError(advise`The migration ${id} ${why}.`);
}
