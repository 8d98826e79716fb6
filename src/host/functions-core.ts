import { randomUUID } from 'node:crypto';
import Module from 'node:module';

/** A value as the Functions host and its Node worker exchange it. */
export interface TypedData {
  json?: string;
  string?: string;
  bytes?: Uint8Array;
  http?: object;
}

export interface Binding {
  type: string;
  route?: string;
  methods?: string[];
  authLevel?: string;
  schedule?: string;
}

export interface RegisteredFunction {
  name: string;
  trigger: Binding;
  /** `dataFor` gives each input binding its value. */
  invoke(dataFor: (binding: Binding) => TypedData): Promise<TypedData | undefined>;
}

interface Metadata {
  name: string;
  bindings: Record<string, Binding & { direction: string }>;
}

interface ProgrammingModel {
  getInvocationModel(context: object): {
    getArguments(): Promise<{ context: unknown; inputs: unknown[] }>;
    invokeFunction(context: unknown, inputs: unknown[], handler: unknown): Promise<unknown>;
    getResponse(context: unknown, result: unknown): Promise<{ returnValue?: TypedData }>;
  };
}

let model: ProgrammingModel;
let collecting: RegisteredFunction[] | undefined;

function toFunction(metadata: Metadata, handler: unknown): RegisteredFunction {
  const inputs = Object.entries(metadata.bindings).filter(([, binding]) => binding.direction === 'in');
  return {
    name: metadata.name,
    trigger: inputs.find(([, binding]) => binding.type.endsWith('Trigger'))![1],
    async invoke(dataFor) {
      const inputData = inputs.map(([name, binding]) => ({ name, data: dataFor(binding) }));
      const request = { inputData, triggerMetadata: {} };
      const invocation = model.getInvocationModel({
        invocationId: randomUUID(),
        metadata,
        request,
        log: () => undefined,
      });
      const { context, inputs: values } = await invocation.getArguments();
      const result = await invocation.invokeFunction(context, values, handler);
      return (await invocation.getResponse(context, result)).returnValue ?? undefined;
    },
  };
}

const core = {
  version: 'embedded',
  hostVersion: 'embedded',
  setProgrammingModel: (given: ProgrammingModel): void => {
    model = given;
  },
  getProgrammingModel: (): ProgrammingModel => model,
  registerFunction: (metadata: Metadata, handler: unknown): void => {
    collecting?.push(toFunction(metadata, handler));
  },
  registerHook: (): object => ({ dispose: () => undefined }),
  log: (): void => undefined,
};

// `@azure/functions-core` is no package. Azure's Node worker supplies it by intercepting `require`, and so does this.
const loader = Module as unknown as { _load(request: string, ...rest: unknown[]): unknown };
const loadModule = loader._load;
loader._load = (request, ...rest): unknown =>
  request === '@azure/functions-core' ? core : loadModule(request, ...rest);

/** The functions that `register` declares through the Azure SDKs. */
export function collectFunctions(register: () => void): RegisteredFunction[] {
  const functions: RegisteredFunction[] = [];
  collecting = functions;
  try {
    register();
  } finally {
    collecting = undefined;
  }
  if (functions.length === 0) {
    throw new Error('The embedded host cannot run inside another Functions host; deploy the app and use connectToApp');
  }
  return functions;
}
