// Servers so light that the client is the limit. The real node behind each answers for the schema.
import { startProxy } from '../../test/rig/proxy/cql-proxy.js';
import { frame, int, OPCODE, parseRows, Reader } from '../../test/rig/proxy/wire.js';

const FULL_PAGE_ROWS = 1000;

function withPagingState(response, state) {
  const reader = Reader.ofResponse(response);
  // The kind of result, its flags and its number of columns.
  const head = reader.take(12);
  reader.value();
  return frame(OPCODE.result, Buffer.concat([head, int(state.length), state, response.subarray(reader.offset)]));
}

/**
 * A source that asks its node for each page once, and answers from memory afterwards. It gives each full page in
 * the middle of a range `times` times over, so that a small table makes a long copy.
 */
export function startCannedSource(backend, times) {
  const pages = new Map();

  async function record(call) {
    const response = Buffer.from(await call.forward());
    const { rows, pagingState } = parseRows(response);
    const isRepeated = call.pagingState && pagingState && rows >= FULL_PAGE_ROWS;
    return { response, again: isRepeated && withPagingState(response, call.pagingState), asked: 0 };
  }

  return startProxy(backend, async (call) => {
    if (call.kind !== 'read') return call.forward();
    const [{ cql, values }] = call.statements;
    const key = [cql, ...[...values, call.pagingState].map((value) => value?.toString('hex'))].join(' ');
    if (!pages.has(key)) pages.set(key, await record(call));
    const page = pages.get(key);
    return page.again && ++page.asked % times !== 0 ? page.again : page.response;
  });
}

/** A target that counts the statements written to it, acknowledges them, and keeps nothing. */
export async function startCountingTarget(backend) {
  const counts = { statements: 0 };
  const done = frame(OPCODE.result, int(1));

  const openShortcut =
    ({ lookUp, reply }) =>
    (request) => {
      const isBatch = request[4] === OPCODE.batch;
      const verb = request[4] === OPCODE.execute && lookUp(new Reader(request).shortBytes())?.verb;
      if (!isBatch && !['INSERT', 'UPDATE', 'DELETE'].includes(verb)) return false;
      counts.statements += isBatch ? request.readUInt16BE(10) : 1;
      const answer = Buffer.from(done);
      answer.writeInt16BE(request.readInt16BE(2), 2);
      reply(answer);
      return true;
    };
  return Object.assign(counts, await startProxy(backend, (call) => call.forward(), { openShortcut }));
}
