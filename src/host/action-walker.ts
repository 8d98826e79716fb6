import { ACTION, type DurableAction, type RetryOptions } from './protocol.js';

/** One activity, sub-orchestration or timer. */
export type Leaf = { kind: 'activity' | 'subOrchestration'; action: DurableAction } | { kind: 'timer'; fireAt: number };

type Continuation = (succeeded: boolean) => void;

/**
 * The extension's half of a replay. It awaits each action in turn and numbers every leaf with a counter of its own.
 * The SDK numbers the same tasks separately and nothing compares the two, so an orchestrator that lets them drift
 * apart gets wrong results here just as it would in Azure.
 */
export class ActionWalker {
  /** Set once the walk has reached a `continueAsNew`. */
  restart?: { input: unknown };
  private actions: DurableAction[] = [];
  private position = 0;
  private isWaiting = false;
  private nextId = 0;
  private readonly open = new Map<number, Continuation>();

  constructor(
    private readonly schedule: (id: number, leaf: Leaf) => void,
    private readonly now: () => number,
  ) {}

  get hasEnded(): boolean {
    return !this.isWaiting && this.position === this.actions.length;
  }

  get hasOpenTasks(): boolean {
    return this.open.size > 0;
  }

  /** Takes a replay's actions, and then the results that the replay was shown for the first time. */
  advance(actions: DurableAction[], results: { id: number; succeeded: boolean }[]): void {
    const nameOf = (action?: DurableAction): string => `${action?.actionType} ${action?.functionName}`;
    if (this.actions.some((action, position) => nameOf(action) !== nameOf(actions[position]))) {
      throw new Error('Non-deterministic orchestrator: a replay asked for other actions than the one before');
    }
    this.actions = actions;
    this.walk();
    for (const { id, succeeded } of results) {
      const continuation = this.open.get(id);
      this.open.delete(id);
      continuation?.(succeeded);
    }
  }

  private walk(): void {
    if (this.isWaiting || this.position === this.actions.length) return;
    this.isWaiting = true;
    this.run(this.actions[this.position++]!, () => {
      this.isWaiting = false;
      this.walk();
    });
  }

  private run(action: DurableAction, done: () => void): void {
    const children = action.compoundActions ?? [];
    switch (action.actionType) {
      case ACTION.activity:
      case ACTION.activityWithRetry:
        this.attempt({ kind: 'activity', action }, action.retryOptions, 1, done);
        break;
      case ACTION.subOrchestration:
      case ACTION.subOrchestrationWithRetry:
        this.attempt({ kind: 'subOrchestration', action }, action.retryOptions, 1, done);
        break;
      case ACTION.timer:
        this.start({ kind: 'timer', fireAt: Date.parse(action.fireAt!) }, done);
        break;
      case ACTION.whenAll:
        this.runTogether(children, children.length, done);
        break;
      case ACTION.whenAny:
        this.runTogether(children, 1, done);
        break;
      case ACTION.continueAsNew:
        this.restart = { input: action.input };
        done();
        break;
      default:
        throw new Error(`The embedded host does not know the action type ${action.actionType}`);
    }
  }

  private runTogether(actions: DurableAction[], needed: number, done: () => void): void {
    let finished = 0;
    for (const action of actions) {
      this.run(action, () => {
        if (++finished === needed) done();
      });
    }
  }

  /** Each attempt and each wait takes an id, and the last failure is followed by a timer that fires at once. */
  private attempt(leaf: Leaf, retry: RetryOptions | undefined, attempt: number, done: () => void): void {
    this.start(leaf, (succeeded) => {
      if (succeeded || !retry) return done();
      const isLast = attempt >= retry.maxNumberOfAttempts;
      const fireAt = this.now() + (isLast ? 0 : delayAfter(attempt, retry));
      this.start({ kind: 'timer', fireAt }, isLast ? done : () => this.attempt(leaf, retry, attempt + 1, done));
    });
  }

  private start(leaf: Leaf, continuation: Continuation): void {
    const id = this.nextId++;
    this.open.set(id, continuation);
    this.schedule(id, leaf);
  }
}

function delayAfter(attempt: number, retry: RetryOptions): number {
  const delay = retry.firstRetryIntervalInMilliseconds * (retry.backoffCoefficient ?? 1) ** (attempt - 1);
  return Math.min(delay, retry.maxRetryIntervalInMilliseconds ?? delay);
}
