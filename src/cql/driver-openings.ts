// Bounds the time that cassandra-driver takes to open a connection. See driver-adapter.ts.
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { Client } from 'cassandra-driver';

interface Connection {
  options: object;
  netClient: Socket;
  open(done: (error?: Error) => void): void;
}

const openingsByClient = new WeakMap<object, Openings>();

/**
 * The connections that a client is still opening. The driver gives a node that accepts and stays silent a whole
 * request timeout before it tries the next, and on shutdown leaves such sockets to keep the process alive.
 */
export class Openings {
  private readonly connections = new Set<Connection>();
  private isAbandoned = false;

  constructor(
    client: Client,
    private readonly deadlineMs: number,
  ) {
    openingsByClient.set((client as unknown as { options: object }).options, this);
  }

  /** Ends them all, and any that the driver starts later. */
  abandon(): void {
    this.isAbandoned = true;
    for (const connection of this.connections) giveUp(connection);
  }

  /** Gives the function to call once the connection is open or has failed. */
  watch(connection: Connection): () => void {
    this.connections.add(connection);
    const timer = setTimeout(() => giveUp(connection), this.isAbandoned ? 0 : this.deadlineMs);
    return () => {
      clearTimeout(timer);
      this.connections.delete(connection);
    };
  }
}

function giveUp({ netClient }: Connection): void {
  netClient.destroy(new Error('Connection timeout'));
}

const prototype: Connection = createRequire(import.meta.url)('cassandra-driver/lib/connection.js').prototype;
const { open } = prototype;

// Time to read a refusal that the server sent before it hung up.
const LAST_WORDS_MS = 100;

prototype.open = function (done): void {
  const stopWatching = openingsByClient.get(this.options)?.watch(this);
  let hasEnded = false;
  const finish = (error?: Error): void => {
    if (hasEnded) return;
    hasEnded = true;
    stopWatching?.();
    done(error);
  };
  open.call(this, finish);

  // A tunnel whose far end is down accepts and hangs up. The driver would wait a whole request timeout for an answer.
  const socket = this.netClient;
  const failUnlessReopened = (): void => {
    if (this.netClient === socket) finish(Object.assign(new Error('Socket was closed'), { code: 'ECONNRESET' }));
  };
  if (stopWatching) socket.once('end', () => hasEnded || setTimeout(failUnlessReopened, LAST_WORDS_MS));
};
