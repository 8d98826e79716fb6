/** Consistency levels and their codes in the native protocol. */
export const CONSISTENCY_CODES = {
  ONE: 0x01,
  TWO: 0x02,
  THREE: 0x03,
  QUORUM: 0x04,
  ALL: 0x05,
  LOCAL_QUORUM: 0x06,
  EACH_QUORUM: 0x07,
  LOCAL_ONE: 0x0a,
} as const;

export type Consistency = keyof typeof CONSISTENCY_CODES;

export const CONSISTENCY_NAMES = Object.keys(CONSISTENCY_CODES) as [Consistency, ...Consistency[]];

const MOST_WEAK_READS = 4096;
const REMEMBERED_MS = 600_000;

/**
 * Follows whether a server answers quorum reads. A refusal has no known text, so it may have been a passing fault:
 * the quorum is tried again after one weak read, and less often after each further refusal.
 */
export class QuorumReads {
  private weakReadsPerTrial = 0;
  private weakReadsLeft = 0;
  private lastWeakReadAt = Number.NEGATIVE_INFINITY;

  get areRefused(): boolean {
    return this.weakReadsPerTrial > 0;
  }

  /** Stays true for longer than a step of work lasts, so that whoever asks after the step still learns of it. */
  get wereLatelyRefused(): boolean {
    return Date.now() - this.lastWeakReadAt < REMEMBERED_MS;
  }

  /** Whether the next read should ask for the quorum. */
  takeTurn(): boolean {
    if (!this.areRefused) return true;
    if (this.weakReadsLeft-- > 0) return false;
    this.weakReadsPerTrial = Math.min(4 * this.weakReadsPerTrial, MOST_WEAK_READS);
    this.weakReadsLeft = this.weakReadsPerTrial;
    return true;
  }

  answered(): void {
    this.weakReadsPerTrial = 0;
  }

  /** A read was answered at LOCAL_ONE in place of the level that was asked for. */
  answeredWeakly(followsRefusal: boolean): void {
    this.lastWeakReadAt = Date.now();
    if (!followsRefusal || this.areRefused) return;
    this.weakReadsPerTrial = 1;
    this.weakReadsLeft = 1;
  }
}
