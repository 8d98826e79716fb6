import { startProxy } from './cql-proxy.js';
import { TargetConnection } from './target-connection.js';
import { ERROR, errorFrame, OPCODE } from './wire.js';

const WRITING_VERBS = ['INSERT', 'UPDATE', 'DELETE', 'BEGIN'];

/**
 * A dual-write proxy between an application and two servers. Each write goes to both at once, as the same frame, and is
 * answered when both have answered. So both get the driver's timestamp, and each decides a conditional write for itself.
 * Reads go to the source alone.
 *
 * With `targetErrors: 'returned'` the application gets the target's error, as from DataStax's ZDM proxy.
 * With `'swallowed'` it always gets the source's answer, as from Microsoft's.
 *
 * `proxy.choose(call)` may give one of the `faults` of fault-proxy.ts for a write's way to the target, and can be changed
 * at any time. `proxy.writes` counts the writes that the source took, and `proxy.missed` those of them that the target failed.
 */
export async function startDualWriteProxy({ source, target }, { targetErrors = 'returned', choose } = {}) {
  const state = { choose, writes: 0, missed: 0 };

  async function writeToTarget(call, connection) {
    const targetCall = { ...call, forward: () => connection.forward(call) };
    const fault = await state.choose?.(targetCall);
    const response = await (fault ? fault(targetCall) : targetCall.forward());
    return response ?? errorFrame(ERROR.server, 'The target did not answer');
  }

  async function handle(call) {
    const connection = targetConnectionOf(call.connection, target);
    const verb = call.statements[0]?.verb;
    if (verb === 'SELECT') return call.forward();

    const isWrite = call.opcode !== OPCODE.prepare && WRITING_VERBS.includes(verb);
    const [ofSource, ofTarget] = await Promise.all([
      call.forward(),
      isWrite ? writeToTarget(call, connection) : connection.forward(call),
    ]);
    if (ofSource[4] === OPCODE.error) return ofSource;
    const hasTargetFailed = ofTarget[4] === OPCODE.error;
    if (isWrite) state.writes++;
    if (isWrite && hasTargetFailed) state.missed++;
    return hasTargetFailed && targetErrors === 'returned' ? ofTarget : ofSource;
  }

  return Object.assign(state, await startProxy(source, handle));
}

function targetConnectionOf(client, target) {
  if (!client.toTarget) {
    client.toTarget = new TargetConnection(target);
    client.onClose = () => client.toTarget.close();
  }
  return client.toTarget;
}
