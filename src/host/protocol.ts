// What the Durable Functions extension and the SDK say to each other.

export const ACTION = {
  activity: 0,
  activityWithRetry: 1,
  subOrchestration: 2,
  subOrchestrationWithRetry: 3,
  continueAsNew: 4,
  timer: 5,
  whenAny: 11,
  whenAll: 12,
} as const;

export const EVENT = {
  executionStarted: 0,
  taskScheduled: 4,
  taskCompleted: 5,
  taskFailed: 6,
  subOrchestrationCreated: 7,
  subOrchestrationCompleted: 8,
  subOrchestrationFailed: 9,
  timerCreated: 10,
  timerFired: 11,
  orchestratorStarted: 12,
  orchestratorCompleted: 13,
} as const;

export interface RetryOptions {
  firstRetryIntervalInMilliseconds: number;
  maxNumberOfAttempts: number;
  backoffCoefficient?: number;
  maxRetryIntervalInMilliseconds?: number;
}

export interface DurableAction {
  actionType: number;
  functionName?: string;
  instanceId?: string;
  input?: unknown;
  retryOptions?: RetryOptions;
  fireAt?: string;
  compoundActions?: DurableAction[];
}

export interface HistoryEvent {
  EventType: number;
  EventId: number;
  IsPlayed: boolean;
  Timestamp: string;
  [field: string]: unknown;
}

/** The SDK's answer to a replay. It lists every action since the start, with no ids. */
export interface ReplayResult {
  isDone: boolean;
  actions: DurableAction[][];
  output?: unknown;
  error?: string;
  customStatus?: unknown;
}

/** A failed orchestrator throws, with its `ReplayResult` after this. */
export const FAILURE_MARKER = '\n\n$OutOfProcData$:';

export const REPLAY_SETTINGS = {
  upperSchemaVersion: 1,
  upperSchemaVersionNew: 2,
  maximumShortTimerDuration: '6.00:00:00',
  longRunningTimerIntervalDuration: '3.00:00:00',
  // Misspelt upstream.
  defaultHttpAsyncRequestSleepTimeMillseconds: 30_000,
};
