import type { PassKind, RunRequest } from '../model/run.js';
import type { PassStates } from '../model/unit.js';
import type { Operation } from './common/operation.js';
import type { PassDefinition } from './common/pass.js';
import { COPY, migrate } from './copy/migrate.js';
import { cutover } from './cutover/cutover.js';
import { recopy } from './recopy/recopy.js';
import { SPLIT } from './split/split.js';
import { APPLY, SCAN, sync } from './sync/sync.js';
import { DIGEST, EXPLAIN, REPAIR, VERIFY, verify } from './verify/verification.js';

export const PASSES: { [Kind in PassKind]: PassDefinition<PassStates[Kind]> } = {
  copy: COPY,
  scan: SCAN,
  apply: APPLY,
  digest: DIGEST,
  verify: VERIFY,
  explain: EXPLAIN,
  repair: REPAIR,
  split: SPLIT,
};

const OPERATIONS: { [Kind in RunRequest['kind']]: Operation<Extract<RunRequest, { kind: Kind }>> } = {
  migrate,
  verify,
  sync,
  cutover,
  recopy,
};

export function operationFor({ kind }: RunRequest): Operation {
  return OPERATIONS[kind];
}
