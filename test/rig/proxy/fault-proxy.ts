import { setTimeout as sleep } from 'node:timers/promises';
import { startProxy } from './cql-proxy.js';
import { ERROR, errorFrame } from './wire.js';

/** Ways for a call to go wrong. Each gives its response, or nothing to drop the connection. */
export const faults = {
  dropBefore: () => undefined,
  dropAfter: (call) => call.forward().then(() => undefined),
  timeOutBefore: (call) =>
    errorFrame(call.kind === 'read' ? ERROR.readTimeout : ERROR.writeTimeout, 'Operation timed out'),
  timeOutAfter: (call) => call.forward().then(() => faults.timeOutBefore(call)),
  refuse: (message) => () => errorFrame(ERROR.invalid, message),
  fail: (code, message) => () => errorFrame(code, message),
  delay: (milliseconds) => (call) => sleep(milliseconds).then(() => call.forward()),
};

/**
 * A proxy to plain Cassandra. `proxy.choose(call)` may give a fault for a call, and can be changed at any time.
 * `proxy.calls` records the reads, writes and DDL that reached it.
 */
export async function startFaultProxy(backend, choose = () => undefined) {
  const state = { choose, calls: [] };
  const proxy = await startProxy(backend, async (call) => {
    if (['read', 'write', 'ddl'].includes(call.kind)) {
      const { kind, table, consistency, batchType, pageSize } = call;
      state.calls.push({
        kind,
        table,
        consistency,
        batchType,
        pageSize,
        usesLz4: call.connection.usesLz4,
        cql: call.statements.map((statement) => statement.cql),
      });
    }
    const fault = await state.choose(call);
    return fault ? fault(call) : call.forward();
  });
  state.statementsWritten = () => state.calls.filter((call) => call.kind === 'write').flatMap((call) => call.cql);
  return Object.assign(state, proxy);
}

export function carries(call, text) {
  return call.statements.some((statement) => statement.values?.some((value) => value?.includes(text)));
}
