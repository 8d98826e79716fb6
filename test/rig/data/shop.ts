// The three tables of Microsoft Learning's Cosmos DB migration lab: from its files where they are at hand,
// and generated at its sizes otherwise.
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { range } from '../cql.js';
import { seededRandom } from '../tools.js';

export const LAB_FOLDER = fileURLToPath(new URL('../../../../shared/data/lab/', import.meta.url));
export const hasLabFiles = existsSync(`${LAB_FOLDER}customerdetails.dat`);
export const LAB_ROWS = { customerdetails: 19_119, orderdetails: 31_465, orderline: 121_317 };

export const TABLES = {
  customerdetails:
    'CREATE TABLE customerdetails (customerid int, firstname text, lastname text, email text, stateprovince text, PRIMARY KEY ((stateprovince), customerid));',
  orderdetails:
    'CREATE TABLE orderdetails (orderid int, customerid int, orderdate date, ordervalue decimal, PRIMARY KEY ((customerid), orderdate, orderid));',
  orderline:
    'CREATE TABLE orderline (orderid int, orderline int, productname text, quantity smallint, orderlinecost decimal, PRIMARY KEY ((orderid), productname, orderline));',
};

const COLUMNS = {
  customerdetails: 'stateprovince, customerid, email, firstname, lastname',
  orderdetails: 'customerid, orderdate, orderid, ordervalue',
  orderline: 'orderid, productname, orderline, orderlinecost, quantity',
};

function* generated(table) {
  const random = seededRandom(table);
  const pick = (count) => Math.floor(random() * count);
  const price = () => (pick(3_000_000) / 1000).toFixed(4);
  const makers = {
    // As in the lab, one partition holds nearly a quarter of the customers.
    customerdetails: (id) => [
      id < 4444 ? 'region-0' : `region-${1 + pick(70)}`,
      11_000 + id,
      `customer${id}@example.com`,
      `first-${pick(600)}`,
      `last-${pick(400)}`,
    ],
    orderdetails: (id) => [
      11_000 + pick(LAB_ROWS.customerdetails),
      new Date(Date.UTC(2011, 5, pick(1100))).toISOString().slice(0, 10),
      43_659 + id,
      price(),
    ],
    orderline: (id) => [
      43_659 + (id % LAB_ROWS.orderdetails),
      `product-${pick(266)}`,
      1 + Math.floor(id / LAB_ROWS.orderdetails),
      price(),
      1 + pick(9),
    ],
  };
  yield* range(LAB_ROWS[table], makers[table]);
}

function fromLabFile(table) {
  const lines = readFileSync(`${LAB_FOLDER}${table}.dat`, 'utf8').trimEnd().split('\r\n');
  const isInt = COLUMNS[table].split(', ').map((column) => column.endsWith('id'));
  const fieldsOf = (line) => [...line.matchAll(/(?:^|,)(?:"([^"]*)"|([^,]*))/g)].map((match) => match[1] ?? match[2]);
  return lines.map((line) =>
    fieldsOf(line).map((field, position) => (isInt[position] ? Number(field) : field || null)),
  );
}

/** `keyspaces` is `{customers, orders}`. */
export async function loadShop(database, keyspaces, { usesLabFiles = false, tables = Object.keys(TABLES) } = {}) {
  for (const table of tables) {
    const keyspace = table === 'customerdetails' ? keyspaces.customers : keyspaces.orders;
    await database.script(keyspace, TABLES[table]);
    const rows = usesLabFiles && table !== 'orderline' ? fromLabFile(table) : generated(table);
    await database.fill(
      `INSERT INTO ${keyspace}.${table} (${COLUMNS[table]}) VALUES (${COLUMNS[table].replace(/\w+/g, '?')})`,
      rows,
      50,
    );
  }
}
