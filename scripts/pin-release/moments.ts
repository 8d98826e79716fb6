// The moments at which a store is kept. `reached` is what its status must then hold.
import { deepStrictEqual, ok } from 'node:assert';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ID } from '../../test/release/fixtures/layout.js';
import { Database, range } from '../../test/rig/cql.js';
import { carries, faults } from '../../test/rig/proxy/fault-proxy.js';
import { kill, pause, scanOf, writesAfter } from './interrupt.js';
import {
  CHANGES,
  FURTHER_CHANGES,
  ITEMS_TABLE,
  insertItem,
  itemsFile,
  MANY_ITEMS,
  SHOP,
  WRITETIME,
  withFixedTableIds,
} from './shop.js';

const IMPORTED_ROWS = 300;

const migrate = ({ keyspace }) => `migrate --source old --target new --keyspace ${keyspace} --id ${ID}`;
const midWay = ({ target }) => writesAfter(target, { orders: 4, visits: 3 });

async function copyShop(scene) {
  await scene.writeSource(SHOP);
  await scene.run(migrate(scene));
}

async function copyAndChangeShop(scene) {
  await copyShop(scene);
  await scene.writeSource(CHANGES);
}

/** Leaves each table with the marks of a verification and a cycle, and a layer over its snapshot. */
async function syncShopByKey(scene) {
  await scene.writeSource(withFixedTableIds(SHOP));
  await scene.run(migrate(scene));
  await scene.startWatcher();
  await scene.run(`verify ${ID}`);
  await scene.writeSource(CHANGES);
  const { cycles } = await scene.run(`sync ${ID}`);
  deepStrictEqual(cycles[0].scans, []);
}

export const MOMENTS = {
  'killed-in-copy': {
    reached: { operation: 'migrate', state: 'failed', phase: 'copy' },
    async make(scene) {
      await scene.writeSource(SHOP);
      await kill(scene, migrate(scene), midWay(scene));
    },
  },
  'paused-in-copy': {
    reached: { operation: 'migrate', state: 'paused', phase: 'copy' },
    async make(scene) {
      await scene.writeSource(SHOP);
      await pause(scene, migrate(scene), midWay(scene));
    },
  },
  'rejected-rows': {
    reached: { operation: 'migrate', state: 'completed', rowsRejected: 2 },
    async make(scene) {
      await scene.writeSource(SHOP);
      const isRefused = (call) => carries(call, 'item 7') || carries(call, 'item 19');
      scene.target.choose = (call) => isRefused(call) && faults.refuse('This row is not taken');
      await scene.run(migrate(scene), 1);
    },
  },
  'paused-in-verify': {
    reached: { operation: 'verify', state: 'paused', phase: 'verify' },
    async make(scene) {
      await copyShop(scene);
      await pause(scene, `verify ${ID}`, scanOf(scene, scene.target, 'orders'));
    },
  },
  'paused-in-scan': {
    reached: { operation: 'sync', state: 'paused', phase: 'scan' },
    async make(scene) {
      await copyAndChangeShop(scene);
      await pause(scene, `sync ${ID}`, scanOf(scene, scene.source, 'orders'));
    },
  },
  'killed-in-apply': {
    reached: { operation: 'sync', state: 'failed', phase: 'apply' },
    async make(scene) {
      await copyAndChangeShop(scene);
      await kill(scene, `sync ${ID}`, midWay(scene));
    },
  },
  'after-sync': {
    reached: { operation: 'sync', state: 'completed', exitCode: 0 },
    async make(scene) {
      await copyAndChangeShop(scene);
      await scene.run(`sync ${ID}`);
    },
  },
  'after-cutover': {
    reached: { operation: 'cutover', state: 'completed', exitCode: 0 },
    async make(scene) {
      await copyAndChangeShop(scene);
      await scene.run(`cutover ${ID}`);
    },
  },
  'killed-in-repair': {
    reached: { operation: 'verify', state: 'failed', phase: 'verify' },
    async make(scene) {
      await copyAndChangeShop(scene);
      await kill(scene, `verify ${ID} --repair --delete-extra`, midWay(scene));
    },
  },
  watched: {
    isWatched: true,
    reached: { operation: 'sync', state: 'completed', exitCode: 0 },
    async make(scene) {
      await syncShopByKey(scene);
      await scene.stopWatcher();
    },
  },
  'watched-killed-in-apply': {
    isWatched: true,
    reached: { operation: 'sync', state: 'failed', phase: 'apply' },
    async make(scene) {
      await syncShopByKey(scene);
      await scene.writeSource(FURTHER_CHANGES);
      await kill(scene, `sync ${ID}`, midWay(scene));
      await scene.stopWatcher();
    },
  },
  'cosmos-throughput-raised': {
    isCosmos: true,
    reached: { operation: 'migrate', state: 'failed', phase: 'copy' },
    async make(scene) {
      await scene.writeSource(SHOP);
      await kill(scene, `${migrate(scene)} --throughput 5000 --final-throughput 400`, midWay(scene));
    },
  },
  'several-ranges': {
    reached: { operation: 'sync', state: 'completed', exitCode: 0 },
    async make(scene) {
      await scene.writeSource(SHOP + MANY_ITEMS);
      const { tables } = await scene.run(migrate(scene));
      ok(tables.some(({ ranges }) => ranges.total >= 3));
      await scene.writeSource(CHANGES);
      await scene.run(`sync ${ID}`);
    },
  },
  'killed-in-import': {
    reached: { source: 'files', state: 'failed', phase: 'copy' },
    async make(scene) {
      // The import never reads the source, which holds the file's rows for the oracle to compare with.
      const inserts = range(IMPORTED_ROWS, (id) => insertItem(id, WRITETIME.first));
      await scene.writeSource(`${[ITEMS_TABLE, ...inserts].join('\n')}\n`);
      const target = new Database(scene.target);
      await target.script(scene.keyspace, ITEMS_TABLE).finally(() => target.close());
      mkdirSync(join(scene.store, 'uploads'), { recursive: true });
      writeFileSync(join(scene.store, 'uploads', 'items.csv'), itemsFile(IMPORTED_ROWS));

      const flags = `--target new --table ${scene.keyspace}.items --id ${ID} --set-writetime ${WRITETIME.first}`;
      await kill(scene, `import store:uploads/items.csv ${flags}`, writesAfter(scene.target, { items: 1 }));
    },
  },
};
