import { once } from 'node:events';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { openLink, writeCorked } from './link.js';
import { asksForLz4, compressed, isCompressed, uncompressed } from './lz4.js';
import { ERROR, errorFrame, OPCODE, parsePrepared, Reader, readFrames, short } from './wire.js';

const TABLE = /\b(?:FROM|INTO|UPDATE|TABLE(?: IF NOT EXISTS)?)\s+"?(\w+)"?\."?(\w+)/i;

function describe(cql) {
  const [, keyspace, table] = TABLE.exec(cql) ?? [];
  const verb = cql.trim().split(/\s/, 1)[0].toUpperCase();
  const isUserTable = keyspace !== undefined && !keyspace.startsWith('system');
  return { cql, verb, keyspace, table: isUserTable ? `${keyspace}.${table}` : undefined, names: [], partitionKey: [] };
}

/**
 * A CQL proxy in front of one real node. `handle(call)` gives each request's response frame, usually from
 * `call.forward()`; undefined drops the connection. A call has its `statements` with their values,
 * and `kind`: 'read' or 'write' on a user's table, 'prepare', 'ddl' or 'other'.
 * Its `connection` is an object for the handler's own use, whose `onClose` is called when the client has gone.
 * A handler sees plain frames. Once it has let a STARTUP with LZ4 pass, `connection.usesLz4` is set and every answer is compressed.
 * `openShortcut` gives each connection a function that may take a raw request away from all that.
 */
export async function startProxy(backend, handle, { tls, openShortcut } = {}) {
  const prepared = new Map();
  const sockets = new Set();

  function accept(client) {
    const { socket: upstream, send } = openLink(backend);
    const connection = {};
    client.on('close', () => connection.onClose?.());
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay(true));
      socket.on('error', () => undefined);
      socket.on('close', () => {
        sockets.delete(socket);
        client.destroy();
        upstream.destroy();
      });
    }
    const relay = async (request) => {
      const stream = request.readInt16BE(2);
      const response = await answer(request, send, connection);
      if (!response) return client.destroy();
      response.writeInt16BE(stream, 2);
      if (asksForLz4(request) && response[4] !== OPCODE.error) connection.usesLz4 = true;
      writeCorked(client, connection.usesLz4 ? compressed(response) : response);
    };
    const lookUp = (id) => prepared.get(id.toString('hex'));
    const shortcut = openShortcut?.({ lookUp, send, reply: (bytes) => writeCorked(client, bytes) });
    readFrames(client, (request) => shortcut?.(request) || relay(request));
  }

  async function answer(sent, send, connection) {
    if (sent[0] !== 4)
      return errorFrame(
        ERROR.protocol,
        `Invalid or unsupported protocol version (${sent[0]}); the lowest supported version is 4 and the greatest is 4`,
      );
    if (isCompressed(sent) && !connection.usesLz4) return errorFrame(ERROR.protocol, 'Compression was not agreed on');
    const request = uncompressed(sent);
    const call = { ...parse(request, prepared), request, connection };
    const unknown = call.statements.find((statement) => !statement.cql);
    if (unknown)
      return errorFrame(ERROR.unprepared, 'Unknown prepared statement', [short(unknown.id.length), unknown.id]);
    call.forward = async (bytes = request) => {
      const response = await send(isCompressed(sent) && bytes === request ? compressed(bytes) : bytes);
      if (call.opcode === OPCODE.prepare && response[4] === OPCODE.result) {
        const metadata = parsePrepared(response);
        prepared.set(metadata.id, { ...call.statements[0], ...metadata });
      }
      return response;
    };
    return handle(call);
  }

  const server = tls ? createTlsServer(tls, accept) : createServer(accept);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return {
    host: '127.0.0.1',
    port,
    url: `cassandra://127.0.0.1:${port}`,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

function parse(request, prepared) {
  const opcode = request[4];
  const reader = new Reader(request);
  const lookUp = (id) => prepared.get(id.toString('hex')) ?? { id };
  const call = { opcode, kind: 'other', statements: [] };
  if (opcode === OPCODE.prepare) return { ...call, kind: 'prepare', statements: [describe(reader.longString())] };

  let flags = 0;
  if (opcode === OPCODE.batch) {
    call.batchType = ['logged', 'unlogged', 'counter'][reader.byte()];
    call.statements = Array.from({ length: reader.short() }, () => {
      const statement = reader.byte() === 0 ? describe(reader.longString()) : lookUp(reader.shortBytes());
      return { ...statement, values: reader.values() };
    });
    call.consistency = reader.consistency();
    flags = reader.byte();
  } else if (opcode === OPCODE.query || opcode === OPCODE.execute) {
    const statement = opcode === OPCODE.query ? describe(reader.longString()) : lookUp(reader.shortBytes());
    call.consistency = reader.consistency();
    flags = reader.byte();
    call.statements = [{ ...statement, values: flags & 1 ? reader.values() : [] }];
    call.pageSize = flags & 4 ? reader.int() : undefined;
    call.pagingState = flags & 8 ? reader.value() : undefined;
  }
  call.hasProtocolTimestamp = (flags & 0x20) !== 0;
  const { verb, table } = call.statements[0] ?? {};
  if (['CREATE', 'ALTER', 'DROP', 'TRUNCATE'].includes(verb)) call.kind = 'ddl';
  else if (table) call.kind = verb === 'SELECT' ? 'read' : 'write';
  return { ...call, table };
}
