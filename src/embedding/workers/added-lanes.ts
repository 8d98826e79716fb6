import type { LaneInput } from '../../functions/orchestrators.js';
import type { EmbeddedHost } from '../../host/host.js';
import type { RunRef } from '../../model/api.js';
import { laneInstanceId, type OpenPass } from '../../model/messages.js';
import { LANES_PER_WORKER } from '../../model/spec.js';

interface Tracked {
  run: RunRef;
  pass: OpenPass;
  added: Promise<unknown>[];
}

/**
 * Gives open passes enough lanes for the workers, which may come while a pass is under way. A lane needs only its
 * number and the board. What an added one leaves unfinished is still on the board, and the pass is then opened again.
 */
export class AddedLanes {
  private readonly passes = new Map<string, Tracked>();

  constructor(private readonly host: EmbeddedHost) {}

  track({ id, run }: RunRef, pass: OpenPass): void {
    this.passes.set(`${id} ${run}`, { run: { id, run }, pass, added: [] });
  }

  topUp(processes: number): void {
    for (const [name, { run, pass, added }] of this.passes) {
      const wanted = Math.min(LANES_PER_WORKER * processes, pass.ranges);
      for (let lane = pass.lanes + added.length; lane < wanted; lane++) {
        const input: LaneInput = { ...run, pass: pass.number, lane };
        const instanceId = laneInstanceId(name, pass.number, lane);
        added.push(this.host.orchestrate('lane', instanceId, input).catch(() => undefined));
      }
    }
  }

  /** For when the orchestration's own lanes have ended, as it does not know of these. */
  async whenEnded({ id, run }: RunRef): Promise<void> {
    const tracked = this.passes.get(`${id} ${run}`);
    this.passes.delete(`${id} ${run}`);
    await Promise.all(tracked?.added ?? []);
  }
}
