import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import cassandra from 'cassandra-driver';

export function uniqueName(label) {
  return `${label}_${randomBytes(4).toString('hex')}`;
}

/** A plain driver client for setting up and checking data. It shares no code with the product. */
export class Database {
  constructor(server, options = {}) {
    this.server = server;
    this.url = server.url;
    this.client = new cassandra.Client({
      contactPoints: [`${server.host}:${server.port}`],
      localDataCenter: server.dataCenter ?? 'datacenter1',
      isMetadataSyncEnabled: false,
      socketOptions: { readTimeout: 60_000 },
      policies: { reconnection: new cassandra.policies.reconnection.ConstantReconnectionPolicy(300) },
      ...options,
    });
  }

  async rows(cql, values = [], options = {}) {
    const rows = [];
    let pageState;
    do {
      const result = await this.client.execute(cql, values, { prepare: values.length > 0, pageState, ...options });
      rows.push(...(result.rows ?? []));
      pageState = result.pageState;
    } while (pageState);
    return rows;
  }

  /** Runs statements that each end with a semicolon at the end of a line, in a keyspace that is made if need be. */
  async script(keyspace, text, replicas = 1) {
    await this.rows(
      `CREATE KEYSPACE IF NOT EXISTS ${keyspace} WITH replication = {'class': 'SimpleStrategy', 'replication_factor': ${replicas}}`,
    );
    const statements = text.replace(/^\s*--.*$/gm, '').split(/;\s*$/m);
    for (const statement of statements.filter((each) => each.trim())) {
      await this.rows(
        statement.replace(
          /\b(TABLE|INTO|UPDATE|FROM|TYPE|VIEW|TRUNCATE|ON) (?!IF\b)(?=["\w]+(\s|$))/g,
          `$1 ${keyspace}.`,
        ),
      );
    }
  }

  /** Runs one statement for each list of values, in unlogged batches. */
  async fill(cql, rows, batchSize = 25) {
    const iterator = rows[Symbol.iterator]();
    const worker = async () => {
      for (;;) {
        const batch = [];
        for (
          let next = iterator.next();
          !next.done;
          next = batch.length < batchSize ? iterator.next() : { done: true }
        ) {
          batch.push({ query: cql, params: next.value });
        }
        if (batch.length === 0) return;
        await this.client.batch(batch, { prepare: true, logged: false });
      }
    };
    await Promise.all(Array.from({ length: 16 }, worker));
  }

  /** The 24 tables that copy tools get wrong, but for those in `except`. */
  loadFidelityCases(keyspace, except = []) {
    const text = readFileSync(new URL('./data/fidelity.cql', import.meta.url), 'utf8');
    const isWanted = (line) =>
      !/^(CREATE KEYSPACE|USE) /.test(line) && !except.some((table) => line.includes(` ${table} `));
    return this.script(keyspace, text.split('\n').filter(isWanted).join('\n'));
  }

  async count(table) {
    return (await this.rows(`SELECT count(*) AS n FROM ${table}`))[0].n.toNumber();
  }

  async tablesOf(keyspace) {
    const rows = await this.rows(`SELECT table_name FROM system_schema.tables WHERE keyspace_name = '${keyspace}'`);
    return rows.map((row) => row.table_name);
  }

  close() {
    return this.client.shutdown();
  }
}

/** A client that never sends a write twice, so that a test knows what each side has got. */
export function applicationOf(proxy) {
  return new Database(proxy, { policies: { retry: new cassandra.policies.retry.FallthroughRetryPolicy() } });
}

export function* range(count, make) {
  for (let position = 0; position < count; position++) yield make(position);
}
