import { messageOf } from '../support/errors.js';
import { ActionWalker, type Leaf } from './action-walker.js';
import { EVENT, type HistoryEvent, REPLAY_SETTINGS, type ReplayResult } from './protocol.js';

/** What an execution needs of its host. */
export interface Services {
  now(): number;
  replay(request: object): Promise<ReplayResult>;
  perform(leaf: Leaf, id: number): Promise<unknown>;
}

export type ExecutionEnd = { output: unknown } | { restart: { input: unknown } };

interface Arrival {
  id: number;
  succeeded: boolean;
  event: HistoryEvent;
}

const EVENTS_OF = {
  activity: { started: EVENT.taskScheduled, completed: EVENT.taskCompleted, failed: EVENT.taskFailed },
  subOrchestration: {
    started: EVENT.subOrchestrationCreated,
    completed: EVENT.subOrchestrationCompleted,
    failed: EVENT.subOrchestrationFailed,
  },
};

/** One generation of an orchestration: its history, and a replay whenever results have arrived. */
export class Execution {
  private readonly history: HistoryEvent[] = [];
  private readonly walker: ActionWalker;
  private arrivals: Arrival[] = [];
  private wake?: () => void;

  constructor(
    private readonly services: Services,
    private readonly instanceId: string,
    private readonly input: unknown,
    private readonly terminated: AbortSignal,
  ) {
    this.walker = new ActionWalker((id, leaf) => this.schedule(id, leaf), services.now);
  }

  async run(): Promise<ExecutionEnd> {
    const { history, walker, instanceId, input } = this;
    let events = [this.event(EVENT.executionStarted, { Input: JSON.stringify(input) })];
    let arrivals: Arrival[] = [];
    for (;;) {
      const isReplaying = history.length > 0;
      history.push(this.event(EVENT.orchestratorStarted), ...events);
      const result = await this.services.replay({ ...REPLAY_SETTINGS, history, instanceId, input, isReplaying });
      this.terminated.throwIfAborted();
      for (const event of events) event.IsPlayed = true;
      walker.advance(result.actions.flat(), arrivals);
      history.push(this.event(EVENT.orchestratorCompleted));

      if (walker.hasEnded && result.error) throw new Error(result.error);
      if (walker.hasEnded && walker.restart) return { restart: walker.restart };
      if (walker.hasEnded && result.isDone) return { output: result.output };
      if (!walker.hasOpenTasks) throw new Error(`The orchestration ${instanceId} is running with nothing to wait for`);
      arrivals = await this.nextArrivals();
      events = arrivals.map(({ event }) => event);
    }
  }

  private async nextArrivals(): Promise<Arrival[]> {
    if (this.arrivals.length === 0) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        this.terminated.onabort = () => resolve();
      });
    }
    this.terminated.throwIfAborted();
    const { arrivals } = this;
    this.arrivals = [];
    return arrivals;
  }

  private schedule(id: number, leaf: Leaf): void {
    const arrive = (succeeded: boolean, type: number, fields: object): void => {
      this.arrivals.push({ id, succeeded, event: this.event(type, fields) });
      this.wake?.();
    };
    const work = this.services.perform(leaf, id);
    if (leaf.kind === 'timer') {
      const FireAt = new Date(leaf.fireAt).toISOString();
      this.history.push(this.event(EVENT.timerCreated, { EventId: id, FireAt }));
      work.then(() => arrive(true, EVENT.timerFired, { TimerId: id, FireAt }));
      return;
    }
    const { started, completed, failed } = EVENTS_OF[leaf.kind];
    const { functionName: Name, input } = leaf.action;
    const subject = `${leaf.kind === 'activity' ? 'Activity' : 'Orchestrator'} function '${Name}'`;
    this.history.push(this.event(started, { EventId: id, Name, Input: JSON.stringify(input) }));
    work.then(
      (output) => arrive(true, completed, { TaskScheduledId: id, Result: JSON.stringify(output ?? null) }),
      (error: unknown) =>
        arrive(false, failed, { TaskScheduledId: id, Reason: `${subject} failed: ${messageOf(error)}`, Details: '' }),
    );
  }

  private event(type: number, fields: object = {}): HistoryEvent {
    const Timestamp = new Date(this.services.now()).toISOString();
    return { EventType: type, EventId: -1, IsPlayed: false, Timestamp, ...fields };
  }
}
