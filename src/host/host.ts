import { messageOf } from '../support/errors.js';
import { log } from '../support/log.js';
import { sleep } from '../support/time.js';
import type { Leaf } from './action-walker.js';
import { Execution, type Services } from './execution.js';
import { collectFunctions, type RegisteredFunction, type TypedData } from './functions-core.js';
import { FAILURE_MARKER, type ReplayResult } from './protocol.js';

export interface Clock {
  now(): number;
  sleep(milliseconds: number): Promise<void>;
}

export interface ActivityCall {
  name: string;
  input: unknown;
}

export interface HostOptions {
  clock?: Clock;
  /** Stands between the host and each activity, which it may delay, repeat, fail or run elsewhere. */
  deliver?(call: ActivityCall, run: () => Promise<unknown>): Promise<unknown>;
  /** Sees the JSON that goes into each replay, and the answer. */
  onReplay?(request: string, result: ReplayResult): void;
}

const REAL_CLOCK: Clock = { now: () => Date.now(), sleep: (milliseconds) => sleep(milliseconds) };

/** Runs registered Durable Functions in this process, through the SDK's own replay. History stays in memory. */
export class EmbeddedHost {
  readonly functions: RegisteredFunction[];
  private readonly clock: Clock;
  private readonly running = new Map<string, { input: unknown; ended: Promise<unknown> }>();

  constructor(
    register: () => void,
    private readonly options: HostOptions = {},
  ) {
    this.functions = collectFunctions(register);
    this.clock = options.clock ?? REAL_CLOCK;
  }

  /** Starts an orchestration and leaves it running. */
  start(name: string, instanceId: string, input: unknown): void {
    const ended = this.orchestrate(name, instanceId, input)
      .catch((error: unknown) => log('error', 'orchestration failed', { instanceId, error: messageOf(error) }))
      .finally(() => this.running.delete(instanceId));
    this.running.set(instanceId, { input, ended });
  }

  isRunning(instanceId: string): boolean {
    return this.running.has(instanceId);
  }

  runningInputs(): unknown[] {
    return [...this.running.values()].map(({ input }) => input);
  }

  get isIdle(): boolean {
    return this.running.size === 0;
  }

  async whenIdle(): Promise<void> {
    while (!this.isIdle) await Promise.all([...this.running.values()].map(({ ended }) => ended));
  }

  /** Runs an orchestration through all its generations, and gives its output. */
  async orchestrate(name: string, instanceId: string, input: unknown): Promise<unknown> {
    const services: Services = {
      now: () => this.clock.now(),
      replay: (request) => this.replay(name, request),
      perform: (leaf, id) => this.perform(leaf, `${instanceId}:${id}`),
    };
    for (let generationInput = input; ; ) {
      const ending = await new Execution(services, instanceId, generationInput).run();
      if ('output' in ending) return ending.output;
      generationInput = ending.restart.input;
    }
  }

  async runActivity({ name, input }: ActivityCall): Promise<unknown> {
    return valueOfData(await this.functionNamed(name).invoke(() => ({ json: JSON.stringify(input ?? null) })));
  }

  private async perform(leaf: Leaf, defaultInstanceId: string): Promise<unknown> {
    if (leaf.kind === 'timer') return this.clock.sleep(Math.max(0, leaf.fireAt - this.clock.now()));
    const { functionName, instanceId = defaultInstanceId, input } = leaf.action;
    if (leaf.kind === 'subOrchestration') return this.orchestrate(functionName!, instanceId, input);
    const call = { name: functionName!, input };
    return this.options.deliver ? this.options.deliver(call, () => this.runActivity(call)) : this.runActivity(call);
  }

  private async replay(name: string, request: object): Promise<ReplayResult> {
    const json = JSON.stringify(request);
    let result: ReplayResult;
    try {
      result = valueOfData(await this.functionNamed(name).invoke(() => ({ json }))) as ReplayResult;
    } catch (error) {
      const state = messageOf(error).split(FAILURE_MARKER)[1];
      if (!state) throw error;
      result = JSON.parse(state);
    }
    this.options.onReplay?.(json, result);
    return result;
  }

  private functionNamed(name: string): RegisteredFunction {
    const found = this.functions.find((each) => each.name === name);
    if (!found) throw new Error(`No function named ${name} is registered`);
    return found;
  }
}

function valueOfData(data: TypedData | undefined): unknown {
  return data?.json === undefined ? Object.values(data ?? {})[0] : JSON.parse(data.json);
}
