import { afterAll, beforeAll } from 'vitest';
import { startCassandra } from './cassandra.js';
import { Database } from './cql.js';

/**
 * Starts a node for the tests of one file or `describe`, which may then change what holds for the whole node.
 * Takes the options of `startCassandra`, and gives a function that gives the node's database.
 */
export function ownNode(options) {
  let node;
  let database;
  beforeAll(async () => {
    node = await startCassandra(options);
    database = new Database(node);
  });
  afterAll(async () => {
    await database?.close();
    await node?.stop();
  });
  return () => database;
}
