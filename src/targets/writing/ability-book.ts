import { type Abilities, type Ability, lackedIn } from '../../model/abilities.js';
import { KeyedQueue } from '../../support/concurrency.js';

export interface AbilityStore {
  read(): Abilities | undefined;
  write(ability: Ability, has: boolean): Promise<void>;
}

/** What a migration knows of its target's abilities: from `check`, from other workers, and from its own writes. */
export class AbilityBook {
  private readonly turns = new KeyedQueue();

  /** `areAssumed` is for a target that is known to have them all, unless `check` has found otherwise. */
  constructor(
    private readonly store: AbilityStore,
    readonly areAssumed: boolean,
  ) {}

  has(ability: Ability): boolean | undefined {
    return this.store.read()?.[ability] ?? (this.areAssumed || undefined);
  }

  get lacked(): Ability[] {
    return lackedIn(this.store.read());
  }

  /** A lack stands for good. One success proves less, as a target may take a form with some values only. */
  async learn(ability: Ability, has: boolean): Promise<void> {
    const isNews = (): boolean => this.has(ability) !== has && this.has(ability) !== false;
    if (isNews()) await this.turns.run(ability, async () => isNews() && this.store.write(ability, has));
  }
}
