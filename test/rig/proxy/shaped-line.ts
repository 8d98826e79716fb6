// A long, narrow line in user space.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const PACKET_BYTES = 8192;
// What a connection may have waiting for the line before its sender is held back, as a socket's buffer does.
const WAITING_BYTES = 64 << 10;
// A timer may come this late without costing the line any of its time.
const CATCH_UP_MS = 20;

/** One direction. All connections share its rate, and take turns packet by packet. */
class Direction {
  bytes = 0;
  turns = new Set();
  freeAt = 0;

  constructor(bytesPerMs, delayMs) {
    Object.assign(this, { bytesPerMs, delayMs });
  }

  carry(from, to) {
    const flow = { from, to, packets: [], waiting: 0, travelling: [] };
    const enqueue = (packet) => {
      flow.packets.push(packet);
      if (this.turns.size === 0) this.freeAt = Math.max(this.freeAt, performance.now());
      this.turns.add(flow);
    };
    from.on('data', (data) => {
      for (let start = 0; start < data.length; start += PACKET_BYTES)
        enqueue(data.subarray(start, start + PACKET_BYTES));
      flow.waiting += data.length;
      this.holdBack(flow);
      this.send();
    });
    // An empty packet stands for the end.
    from.on('close', () => {
      enqueue(Buffer.alloc(0));
      this.send();
    });
    to.on('drain', () => this.holdBack(flow));
  }

  holdBack({ from, to, waiting }) {
    if (waiting > WAITING_BYTES || to.writableNeedDrain) from.pause();
    else from.resume();
  }

  send() {
    const now = performance.now();
    this.freeAt = Math.max(this.freeAt, now - CATCH_UP_MS);
    while (this.turns.size > 0 && this.freeAt <= now) {
      const [flow] = this.turns;
      const packet = flow.packets.shift();
      this.turns.delete(flow);
      if (flow.packets.length > 0) this.turns.add(flow);
      flow.waiting -= packet.length;
      this.holdBack(flow);
      this.bytes += packet.length;
      this.freeAt += packet.length / this.bytesPerMs;
      flow.travelling.push(packet);
      // Timers of unequal lengths may fire out of order, so each delivers the oldest packet.
      setTimeout(() => deliver(flow), Math.max(0, this.freeAt + this.delayMs - now));
    }
    if (this.turns.size === 0 || this.timer) return;
    this.timer = setTimeout(() => {
      this.timer = undefined;
      this.send();
    }, this.freeAt - now);
  }
}

function deliver({ travelling, to }) {
  const packet = travelling.shift();
  if (packet.length > 0) to.write(packet);
  else to.end();
}

/** Forwards a port on loopback, with this rate in each direction and this much added to each round trip. It counts bytes. */
export async function startShapedLine(backend, { megabits = Number.POSITIVE_INFINITY, roundTripMs = 0 }) {
  const [up, down] = [0, 1].map(() => new Direction((megabits * 1000) / 8, roundTripMs / 2));
  const sockets = new Set();
  const server = createServer((client) => {
    const upstream = connect(backend.port, backend.host);
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay(true).on('error', () => undefined));
      socket.on('close', () => sockets.delete(socket));
    }
    up.carry(client, upstream);
    down.carry(upstream, client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return {
    host: '127.0.0.1',
    port,
    url: `cassandra://127.0.0.1:${port}`,
    bytes: () => ({ toServer: up.bytes, fromServer: down.bytes }),
    /** The ports from which the server sees the line's connections come. */
    farPorts: () => [...sockets].filter((socket) => socket.remotePort === backend.port).map((each) => each.localPort),
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
