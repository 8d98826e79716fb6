import type { Board } from '../../lanes/board.js';
import type { OpenVerification } from '../../model/run.js';
import type { DifferenceSample, VerifyReport } from '../../model/status-schema.js';
import { sumCounts } from '../../model/tally.js';
import { MAX_SAMPLES_PER_TABLE } from '../../model/verification.js';
import { allowedRepairs, countToRepair, isToBeRepaired } from './repairing/repairer.js';

export function tableReport(
  name: string,
  position: number,
  verification: OpenVerification,
  boards: { compared: Board; repaired?: Board },
): VerifyReport['tables'][number] {
  const keyed = verification.reading?.keyed[position];
  const [compared, repaired] = [boards.compared.tables[position]!, boards.repaired?.tables[position]];
  const [found, fixed] = [sumCounts(compared.totals), sumCounts(repaired?.totals)];
  // A row that was listed twice must not make up for one that is still wrong.
  const mostRepaired = Math.max(0, countToRepair(found, verification, position) - fixed.hidden - fixed.unrepaired);
  const extraDeleted = Math.min(fixed.extraDeleted, mostRepaired);
  const samples = new Map([...(compared.samples ?? []), ...(repaired?.samples ?? [])].map((each) => [each.key, each]));
  // What the repair took up is shown with its outcome, or not at all.
  const allowed = allowedRepairs(verification, position);
  const lacksOutcome = ({ kind, outcome }: DifferenceSample): boolean =>
    outcome === 'found' && repaired?.samples !== undefined && isToBeRepaired(kind, allowed);
  return {
    name,
    rowsCompared: found.rowsCompared,
    rowsOnTarget: found.rowsOnTarget,
    missing: found.missing,
    extra: found.extra,
    differentValues: found.differentValues,
    differentWritetimes: found.differentWritetimes,
    differentTtls: found.differentTtls,
    repaired: Math.min(fixed.repaired, mostRepaired - extraDeleted),
    extraDeleted,
    hidden: fixed.hidden,
    applicationWritetimes: found.applicationWritetimes,
    liftedWritetimes: found.liftedWritetimes,
    delayedExpiries: found.delayedExpiries,
    restsOn: keyed && { ...keyed.basis!, changedPartitions: keyed.partitions },
    samples: [...samples.values()].filter((sample) => !lacksOutcome(sample)).slice(0, MAX_SAMPLES_PER_TABLE),
  };
}
