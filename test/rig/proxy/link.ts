import { connect } from 'node:net';
import { uncompressed } from './lz4.js';
import { readFrames } from './wire.js';

/** A proxy's connection to a node. `send(request)` gives it a stream of its own, and resolves to the plain response. */
export function openLink({ host, port }) {
  const socket = connect(port, host).setNoDelay(true);
  socket.on('error', () => undefined);
  const waiting = new Map();
  let nextStream = 0;
  // Events have no stream and are dropped, so a driver never learns of the node behind the proxy.
  readFrames(socket, (response) => {
    waiting.get(response.readInt16BE(2))?.(uncompressed(response));
    waiting.delete(response.readInt16BE(2));
  });
  const send = (bytes) =>
    new Promise((resolve) => {
      do nextStream = (nextStream + 1) % 32_000;
      while (waiting.has(nextStream));
      waiting.set(nextStream, resolve);
      bytes.writeInt16BE(nextStream, 2);
      writeCorked(socket, bytes);
    });
  return { socket, send };
}

/** Frames written in one turn of the event loop leave in one system call. */
export function writeCorked(socket, bytes) {
  if (!socket.writableCorked) {
    socket.cork();
    setImmediate(() => socket.uncork());
  }
  socket.write(bytes);
}
