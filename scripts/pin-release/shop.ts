// The fixtures' data. Writetimes are fixed and nothing has a TTL, so the statements give the same cells in any year.
import { randomUUID } from 'node:crypto';
import { range } from '../../test/rig/cql.js';

export const WRITETIME = { first: 1_700_000_000_000_000, changed: 1_700_000_100_000_000, later: 1_700_000_200_000_000 };
const { first, changed, later } = WRITETIME;
const lines = (count, make) => [...range(count, make)].join('\n');

export const ITEMS_TABLE = 'CREATE TABLE items (id int PRIMARY KEY, name text);';

export function insertItem(id, writetime) {
  return `INSERT INTO items (id, name) VALUES (${id}, 'item ${id}') USING TIMESTAMP ${writetime};`;
}

export function itemsFile(rows) {
  return `id,name\n${lines(rows, (id) => `${id},item ${id}`)}\n`;
}

function insertOrder(customer, number, writetime) {
  const values = `${customer}, ${number}, {'new', 't${number}'}, {'net': ${number}}, ['placed', 'paid']`;
  return `INSERT INTO orders (customer, number, tags, prices, steps) VALUES (${values}) USING TIMESTAMP ${writetime};`;
}

const countVisits = (page, visits) => `UPDATE visits SET total = total + ${visits} WHERE page = ${page};`;

export const SHOP = `${ITEMS_TABLE}
CREATE TABLE orders (customer int, number int, region text STATIC, tags set<text>, prices map<text, int>, steps list<text>, PRIMARY KEY (customer, number));
CREATE TABLE visits (page int PRIMARY KEY, total counter);
${lines(30, (id) => insertItem(id, first + id))}
${lines(15, (position) => insertOrder(position % 5, position, first + position))}
${lines(6, (customer) => `UPDATE orders USING TIMESTAMP ${first + 50} SET region = 'r${customer}' WHERE customer = ${customer};`)}
${lines(10, (page) => countVisits(page, page + 1))}
`;

/** What a fixture's own sync finds. */
export const CHANGES = `${insertItem(100, changed)}
UPDATE items USING TIMESTAMP ${changed} SET name = 'renamed' WHERE id = 1;
DELETE FROM items USING TIMESTAMP ${changed} WHERE id IN (2, 3);
${lines(10, (number) => `UPDATE orders USING TIMESTAMP ${changed} SET steps = steps + ['sent'], tags = tags - {'new'} WHERE customer = ${number % 5} AND number = ${number};`)}
DELETE FROM orders USING TIMESTAMP ${changed} WHERE customer = 0 AND number = 10;
DELETE region FROM orders USING TIMESTAMP ${changed} WHERE customer = 1;
${lines(8, (page) => countVisits(page, 100))}
`;

/** What the test changes once it has opened a fixture. Item 2 comes back, where a sync has deleted it. */
export const LATER_CHANGES = `${insertItem(200, later)}
${insertItem(2, later)}
DELETE FROM items USING TIMESTAMP ${later} WHERE id IN (4, 7);
${insertOrder(9, 90, later)}
UPDATE orders USING TIMESTAMP ${later} SET steps = steps + ['returned'], prices['tax'] = 2, region = 'moved' WHERE customer = 1 AND number = 1;
DELETE prices['net'] FROM orders USING TIMESTAMP ${later} WHERE customer = 2 AND number = 2;
DELETE FROM orders USING TIMESTAMP ${later} WHERE customer = 3;
${countVisits(0, 5)}
${countVisits(20, 1)}
DELETE FROM visits WHERE page = 9;
`;

/** The partitions that `LATER_CHANGES` touches. */
export const LATER_KEYS = { items: [200, 2, 4, 7], orders: [9, 1, 2, 3], visits: [0, 20, 9] };

/** What a second sync by key finds, partly in partitions that the first has put in the layer. */
export const FURTHER_CHANGES = `${insertItem(101, changed + 1)}
DELETE FROM items USING TIMESTAMP ${changed + 1} WHERE id IN (1, 5);
${lines(10, (number) => `UPDATE orders USING TIMESTAMP ${changed + 1} SET steps = steps + ['billed'] WHERE customer = ${number % 5} AND number = ${number};`)}
${lines(8, (page) => countVisits(page, 1000))}
`;

/** Enough for three ranges. */
export const MANY_ITEMS = `${lines(2500, (id) => insertItem(1000 + id, first))}\n`;

/** Watchers know a table by its id, so a watched fixture's tables must get the same again. */
export function withFixedTableIds(script) {
  return script.replace(/^(CREATE TABLE .*);$/gm, (_, table) => `${table} WITH ID = ${randomUUID()};`);
}
