// The simulator's light mode, for benchmarks: lone INSERTs and UPDATEs are answered with no rule or budget applied,
// and reach the node behind in batches, so that neither the proxy nor that node sets the pace.
import { frame, int, OPCODE, short, withCharge } from '../proxy/wire.js';

const BATCH_BYTES = 20_000;
const UNLOGGED = 1;
const PREPARED = 1;
const CONSISTENCY_ONE = short(1);

/** Gives a `shortcut` for one connection of the proxy. */
export function lightWrites({ statistics, chargeFor }, { lookUp, send, reply }) {
  const answer = withCharge(frame(OPCODE.result, int(1)), 0);
  const chargeAt = answer.length - 12;
  const verbs = new Map();
  let batch;

  async function flush() {
    if (!batch) return;
    const { body, length, streams, charges } = batch;
    batch = undefined;
    body.writeUInt16BE(streams.length, 1);
    const request = Buffer.concat([body.subarray(0, length), CONSISTENCY_ONE, Buffer.of(0)]);
    const response = await send(frame(OPCODE.batch, request, { version: 4 }));
    const isWritten = response[4] === OPCODE.result;
    const each = isWritten ? answer : response;
    const answers = Buffer.allocUnsafe(each.length * streams.length).fill(each);
    for (const [position, stream] of streams.entries()) {
      answers.writeInt16BE(stream, position * each.length + 2);
      if (isWritten) answers.writeDoubleBE(charges[position], position * each.length + chargeAt);
    }
    statistics().requests += streams.length;
    statistics().statementsWritten += streams.length;
    reply(answers);
  }

  function isPut(request, idEnd) {
    const id = request.toString('latin1', 11, idEnd);
    if (!verbs.get(id)) verbs.set(id, lookUp(request.subarray(11, idEnd))?.verb);
    return verbs.get(id) === 'INSERT' || verbs.get(id) === 'UPDATE';
  }

  return (request) => {
    if (request[4] !== OPCODE.execute || request[1] !== 0 || request.length > BATCH_BYTES) return false;
    const idEnd = 11 + request.readUInt16BE(9);
    if (!isPut(request, idEnd)) return false;
    const valuesStart = idEnd + 3;
    let valuesEnd = valuesStart + 2;
    for (let left = request.readUInt16BE(valuesStart); left > 0; left--)
      valuesEnd += 4 + Math.max(0, request.readInt32BE(valuesEnd));

    if (!batch) {
      batch = { body: Buffer.allocUnsafe(2 * BATCH_BYTES).fill(UNLOGGED, 0, 1), length: 3, streams: [], charges: [] };
      setImmediate(flush);
    }
    batch.body[batch.length++] = PREPARED;
    batch.length += request.copy(batch.body, batch.length, 9, idEnd);
    batch.length += request.copy(batch.body, batch.length, valuesStart, valuesEnd);
    batch.streams.push(request.readInt16BE(2));
    batch.charges.push(chargeFor(valuesEnd - valuesStart));
    if (batch.length >= BATCH_BYTES) flush();
    return true;
  };
}
