import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Database } from '../cql.js';
import { startProxy } from '../proxy/cql-proxy.js';
import {
  ERROR,
  errorFrame,
  frame,
  int,
  OPCODE,
  parseRows,
  queryFrame,
  Reader,
  string,
  withCharge,
} from '../proxy/wire.js';
import { Budget } from './budget.js';
import { readColumnTypes } from './column-types.js';
import { lightWrites } from './light-writes.js';
import { spreadTimesOverRow } from './row-times.js';
import { FLAGS, partitionKeyOf, refuseRead, refuseUnsupported, refuseWrite, sizeOf } from './rules.js';
import { letCellsWinTies, misnamePartitioner, refuseMissingFeature, refuseType } from './unknowns.js';

const THROUGHPUT = /cosmosdb_(provisioned_throughput|autoscale_max_throughput)\s*=\s*(\d+)/i;
// The service's words for a full partition and for its firewall are not known, so neither gives itself away.
const FORBIDDEN = 'Response status code does not indicate success: Forbidden (403)';
const SERVER_SIDE_RETRY_MS = 60_000;

const writeCharge = (bytes) => 5.05 + (0.45 * bytes) / 1024;
const readCharge = (bytes, isPointRead) => (isPointRead ? 1 : 2.3) + (0.1 * bytes) / 1024;

/**
 * A stand-in for Cosmos DB for Apache Cassandra: a proxy with request-unit budgets in front of real Cassandra.
 * docs/testing.md lists the options.
 */
export async function startCosmos(backend, options = {}) {
  const simulator = new Simulator(backend, options);
  const { certificates, account } = options;
  const tls = certificates && {
    cert: readFileSync(certificates.server.cert),
    key: readFileSync(certificates.server.key),
  };
  const meter = { statistics: () => simulator.statistics, chargeFor: writeCharge };
  const openShortcut = options.light ? (connection) => lightWrites(meter, connection) : undefined;
  const proxy = await startProxy(backend, (call) => simulator.handle(call), { tls, openShortcut });
  const place = `${account ? `${account.name}@` : ''}${tls ? 'localhost' : proxy.host}:${proxy.port}`;
  return Object.assign(simulator, proxy, {
    url: `cosmos://${place}?${tls ? `ca=${certificates.ca}` : 'tls=false'}`,
    stop: () => Promise.all([proxy.stop(), simulator.database.close()]),
  });
}

class Simulator {
  tables = new Map();
  sharedBudgets = new Map();
  columnTypes = new Map();
  ddl = [];
  throughputChanges = [];
  lastDdlAt = 0;

  constructor(backend, options) {
    this.options = { ruPerSecond: 400, model: 'window', ...options };
    this.database = new Database(backend);
    this.resetStatistics();
  }

  resetStatistics() {
    this.statistics = {
      requests: 0,
      throttled: 0,
      refusals: 0,
      compressionsRefused: 0,
      requestUnits: 0,
      statementsWritten: 0,
      rowsRead: 0,
      largestBatch: 0,
      charges: [],
    };
  }

  /** A table that was not made through the simulator has the default throughput and no flags. */
  table(name) {
    if (!this.tables.has(name)) {
      const budget =
        this.sharedBudgets.get(name.split('.')[0]) ?? new Budget(this.options.ruPerSecond, this.options.model);
      this.tables.set(name, { budget, hasFlags: false, takesUnset: this.options.takesUnset });
    }
    return this.tables.get(name);
  }

  throughputOf(name) {
    return this.table(name).budget.ruPerSecond;
  }

  async handle(call) {
    const { account } = this.options;
    if (call.opcode === OPCODE.startup) return this.startUp(call);
    if (call.opcode === OPCODE.authResponse) return this.signIn(call);
    if (account && call.statements.length > 0 && !call.connection.isSignedIn)
      return errorFrame(ERROR.protocol, 'Not signed in');
    const cql = call.statements[0]?.cql ?? '';
    const refusal = await this.refuse(call);
    if (refusal && call.kind === 'write') this.statistics.refusals++;
    if (refusal) return refusal;
    if (call.kind === 'ddl') return this.runDdl(call, cql);
    if (call.kind === 'write' && this.options.cellWinsTie) letCellsWinTies(call);
    if (call.kind === 'read' || call.kind === 'write') return this.meter(call);
    const response = await call.forward();
    return this.options.misleadsAboutTokens && /system\.local/.test(cql) ? misnamePartitioner(response) : response;
  }

  async refuse(call) {
    const { options } = this;
    const { table: name } = call.statements[0] ?? {};
    if (options.isFirewalled && call.statements.length > 0) return errorFrame(ERROR.unauthorized, FORBIDDEN);
    if (call.kind === 'read' || call.kind === 'write') {
      if (Date.now() < this.table(name).readyAt) return errorFrame(ERROR.writeFailure, 'Resource Not Found');
    }
    if (call.kind === 'write' && this.isFull(call)) return errorFrame(ERROR.unauthorized, FORBIDDEN);
    const refusal =
      call.kind === 'write'
        ? refuseWrite(call, this.table(name))
        : (refuseUnsupported(call) ?? (call.kind === 'read' ? refuseRead(call, options) : undefined));
    if (refusal || call.kind === 'ddl') return refusal ?? refuseType(call, options);
    if (!name) return undefined;
    return refuseMissingFeature(call, options, () => this.typesOf(name, call.kind === 'prepare'));
  }

  isFull({ statements: [statement] }) {
    return statement.verb !== 'DELETE' && this.options.isPartitionFull?.(partitionKeyOf(statement));
  }

  /** Read anew for each statement that is prepared, as a test may change a table behind the simulator. */
  typesOf(name, afresh) {
    if (afresh || !this.columnTypes.has(name)) this.columnTypes.set(name, readColumnTypes(this.database, name));
    return this.columnTypes.get(name);
  }

  async startUp(call) {
    if (call.request.includes('COMPRESSION')) {
      this.statistics.compressionsRefused++;
      return errorFrame(ERROR.protocol, 'Cql request had unsupported headers Compression');
    }
    const ready = await call.forward();
    return this.options.account
      ? frame(OPCODE.authenticate, string('org.apache.cassandra.auth.PasswordAuthenticator'))
      : ready;
  }

  signIn(call) {
    const { name, key } = this.options.account;
    call.connection.isSignedIn = new Reader(call.request).value().toString() === `\0${name}\0${key}`;
    return call.connection.isSignedIn
      ? frame(OPCODE.authSuccess, int(-1))
      : errorFrame(ERROR.credentials, 'Invalid Cosmos DB account or key');
  }

  async runDdl(call, cql) {
    const tooSoon = this.lastDdlAt + (this.options.ddlIntervalMs ?? 0) - Date.now();
    if (tooSoon > 0) return this.overloaded(tooSoon);
    this.lastDdlAt = Date.now();
    const refusal = this.refuseThroughputChange(call, cql);
    if (refusal) return refusal;
    this.ddl.push(cql);

    const plain = cql
      .replace(/\s+AND\s+cosmosdb_\w+\s*=\s*\w+/gi, '')
      .replace(/WITH\s+cosmosdb_\w+\s*=\s*\w+(\s+AND)?/i, (_, and) => (and ? 'WITH' : ''));
    const onlySetsThroughput = /^\s*ALTER (TABLE|KEYSPACE) \S+\s*$/i.test(plain);
    const response = onlySetsThroughput ? frame(OPCODE.result, int(1)) : await call.forward(queryFrame(plain));
    const changedSchema = response[4] === OPCODE.result && Reader.ofResponse(response).int() === 5;
    if (!onlySetsThroughput && !changedSchema) return response;

    if (/^\s*CREATE TABLE/i.test(cql)) {
      this.tables.delete(call.table);
      this.table(call.table).readyAt = Date.now() + (this.options.newTableMs ?? 0);
      this.table(call.table).hasFlags = FLAGS.every((flag) => new RegExp(`${flag}\\s*=\\s*true`).test(cql));
    }
    const [, mode, amount] = THROUGHPUT.exec(cql) ?? [];
    if (amount)
      this.setThroughput(
        call.table ?? /KEYSPACE (?:IF NOT EXISTS )?"?(\w+)/i.exec(cql)[1],
        Number(amount),
        mode.startsWith('autoscale'),
      );
    return response;
  }

  refuseThroughputChange(call, cql) {
    const [, mode, amount] = THROUGHPUT.exec(cql) ?? [];
    if (!amount || !call.table) return undefined;
    const table = this.table(call.table);
    if (this.options.refusesThroughputOf?.(call.table))
      return errorFrame(ERROR.invalid, 'The offer cannot be replaced');
    if (Date.now() < table.changingUntil)
      return errorFrame(ERROR.writeFailure, 'Another scaling operation is in progress');
    const peaks = this.throughputChanges.filter(({ name }) => name === call.table).map((each) => each.ruPerSecond);
    const floor = Math.max(...peaks) / (mode.startsWith('autoscale') ? 10 : 100);
    return Number(amount) < floor ? errorFrame(ERROR.invalid, `The throughput must be at least ${floor}`) : undefined;
  }

  /** `name` is KEYSPACE.TABLE, or a keyspace whose tables share the throughput. */
  setThroughput(name, ruPerSecond, autoscale = false) {
    const fresh = new Budget(ruPerSecond, this.options.model);
    const isShared = (budget) => [...this.sharedBudgets.values()].includes(budget);
    if (!name.includes('.')) {
      if (this.sharedBudgets.has(name)) this.sharedBudgets.get(name).set(ruPerSecond);
      else this.sharedBudgets.set(name, fresh);
    } else if (isShared(this.table(name).budget) || !this.table(name).isUsed) {
      this.table(name).budget = fresh;
    } else {
      this.table(name).budget.set(ruPerSecond);
    }
    if (name.includes('.')) this.table(name).changingUntil = Date.now() + (this.options.throughputChangeMs ?? 0);
    this.throughputChanges.push({ name, ruPerSecond, autoscale });
  }

  async meter(call) {
    const { statistics, options } = this;
    const table = this.table(call.table);
    const key = partitionKeyOf(call.statements[0]);
    const partition = table.budget.partitionOf(key);
    const deadline = Date.now() + SERVER_SIDE_RETRY_MS;
    table.isUsed = true;
    statistics.requests++;
    for (let wait = table.budget.waitFor(partition); wait > 0; wait = table.budget.waitFor(partition)) {
      if (!options.serverSideRetry) {
        statistics.throttled++;
        return this.overloaded(wait);
      }
      if (Date.now() > deadline)
        return errorFrame(call.kind === 'read' ? ERROR.readTimeout : ERROR.writeTimeout, 'Request timed out');
      await sleep(wait);
    }
    const bill = (requestUnits) => {
      partition.debt += requestUnits;
      statistics.requestUnits += requestUnits;
      statistics.charges.push([performance.now(), requestUnits]);
      return requestUnits;
    };
    if (call.kind === 'read') {
      const response = await call.forward();
      statistics.rowsRead += parseRows(response).rows;
      return response[4] === OPCODE.result
        ? withCharge(response, bill(readCharge(response.length, key !== undefined)))
        : response;
    }
    const charge = bill(call.statements.reduce((sum, statement) => sum + writeCharge(sizeOf(statement)), 0));
    statistics.firstWriteAt ??= performance.now();
    statistics.statementsWritten += call.statements.length;
    statistics.largestBatch = Math.max(statistics.largestBatch, call.statements.length);
    const response = await call.forward();
    if (response[4] !== OPCODE.result) return response;
    for (const statement of options.timesWholeRows ? call.statements : [])
      await spreadTimesOverRow(this.database, statement);
    return withCharge(response, charge);
  }

  overloaded(wait) {
    const id = randomUUID();
    const hint = this.options.givesNoHint ? '' : ` RetryAfterMs=${wait},`;
    const details = `Response status code does not indicate success: TooManyRequests (429); Substatus: 3200; ActivityId: ${id}`;
    return errorFrame(
      ERROR.overloaded,
      `Request rate is large: ActivityID=${id},${hint} Additional details='${details}`,
    );
  }
}
