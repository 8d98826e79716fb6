import type { Layout } from '../../cql/rows/layout.js';
import type { Ability } from '../../model/abilities.js';
import type { TimePolicy } from '../../model/time-policy.js';
import type { RowChange } from '../../rows/row-change.js';
import { sleep } from '../../support/time.js';
import type { Routing } from '../common/pending-row.js';
import type { AbilityBook } from './ability-book.js';
import { deletesAnything, hasTieWith, survivorsOf } from './delete-outcome.js';
import type { RowPlanner } from './row-planner.js';
import type { SenderOptions } from './row-sender.js';
import { RowSender } from './row-sender.js';

export interface CautiousOptions extends Omit<SenderOptions, 'planner' | 'onAttempt'> {
  abilities: AbilityBook;
  layout: Layout;
  policy: TimePolicy;
  plannerWithout(lacked: Ability[]): RowPlanner;
}

// A read at a weak consistency level may lag behind the delete.
const SETTLE_MS = 500;

/** Writes a row to a target whose abilities are in doubt, and learns from how that goes. */
export class CautiousSender {
  constructor(private readonly options: CautiousOptions) {}

  /** Whether the outcome of this change's deletes has to be read back. */
  doubtsDeletes(change: RowChange): boolean {
    const { abilities, policy, layout } = this.options;
    return (
      abilities.has('deleteWinsTie') === undefined && policy.writetime === 'own' && deletesAnything(change, layout)
    );
  }

  async send(change: RowChange, route: Routing): Promise<void> {
    const { abilities } = this.options;
    if (!this.doubtsDeletes(change) || this.options.plannerWithout([]).isCounterTable)
      return this.sendInAnyForm(change, route);

    const reader = this.senderWithout([]);
    const isTie = hasTieWith(change, await reader.readHeld(change.row));
    await this.sendInAnyForm(change, route);
    let held = await reader.readHeld(change.row);
    if (survivorsOf(change, held) > 0) held = await sleep(SETTLE_MS).then(() => reader.readHeld(change.row));
    const survivors = survivorsOf(change, held);
    if (survivors === 0 && isTie) await abilities.learn('deleteWinsTie', true);
    if (survivors === 0) return;

    // A cell that is newer than the delete outlasts this too, and then nothing is learned.
    await this.sendInAnyForm(change, route, ['deleteWinsTie']);
    if (survivorsOf(change, await reader.readHeld(change.row)) < survivors)
      await abilities.learn('deleteWinsTie', false);
  }

  /** A refusal may be the row's own fault, so an ability is lacked only once the row has gone in without it. */
  private async sendInAnyForm(change: RowChange, route: Routing, avoided: Ability[] = []): Promise<void> {
    const { abilities, channel } = this.options;
    let onTrial: Ability[] = [];
    for (;;) {
      const attempts: Ability[][] = [];
      const lacked = [...abilities.lacked, ...avoided, ...onTrial];
      try {
        await this.senderWithout(lacked, (needs) => attempts.push(needs)).send(change, route);
      } catch (error) {
        const suspect = attempts.at(-1)?.find((ability) => !lacked.includes(ability));
        if (!suspect || !channel.session.mayLackFeature(error)) throw error;
        onTrial.push(suspect);
        continue;
      }
      const needed = onTrial.at(-1);
      if (!needed) {
        for (const ability of new Set(attempts.flat())) await abilities.learn(ability, true);
        return;
      }
      // Only the last one was surely at fault. Any other shows when the row is written again.
      await abilities.learn(needed, false);
      if (onTrial.length === 1) return;
      onTrial = [];
    }
  }

  private senderWithout(lacked: Ability[], onAttempt?: SenderOptions['onAttempt']): RowSender {
    const planner = this.options.plannerWithout(lacked);
    return new RowSender({ ...this.options, planner, onAttempt });
  }
}
