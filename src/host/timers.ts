import { messageOf } from '../support/errors.js';
import { log } from '../support/log.js';
import type { RegisteredFunction, TypedData } from './functions-core.js';

const EVERY_FEW_SECONDS = /^\*\/(\d+) \* \* \* \* \*$/;

/** Runs timer-triggered functions until the returned function is called. As in Azure, one never overlaps itself. */
export function startTimers(functions: RegisteredFunction[], durableClient: TypedData): () => Promise<void> {
  const running = new Map<string, Promise<unknown>>();
  const timer: TypedData = { json: JSON.stringify({ IsPastDue: false, Schedule: {}, ScheduleStatus: null }) };

  function fire({ name, invoke }: RegisteredFunction): void {
    if (running.has(name)) return;
    const invocation = invoke(({ type }) => (type === 'timerTrigger' ? timer : durableClient))
      .catch((error: unknown) => log('error', 'timer failed', { error: messageOf(error) }))
      .finally(() => running.delete(name));
    running.set(name, invocation);
  }

  const intervals = functions
    .filter(({ trigger }) => trigger.type === 'timerTrigger')
    .map((each) => {
      const seconds = EVERY_FEW_SECONDS.exec(each.trigger.schedule!)?.[1];
      if (!seconds) throw new Error(`The embedded host cannot follow the schedule of ${each.name}`);
      return setInterval(() => fire(each), 1000 * Number(seconds));
    });
  return async () => {
    for (const interval of intervals) clearInterval(interval);
    await Promise.all(running.values());
  };
}
