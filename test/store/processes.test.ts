import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FolderStore } from '../../src/store/folder-store.js';
import { track } from '../rig/child.js';
import { scratchFolder } from '../rig/tools.js';

function inProcess(folder, program) {
  const opening = `import { Document } from './dist/store/document.js';
    import { FolderStore } from './dist/store/folder-store.js';
    const store = new FolderStore(process.argv[1]);`;
  const args = ['--input-type=module', '-e', opening + program, folder];
  return track(spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] }));
}

/** A process that has found `a` unchanged under the lock, and stands still just before it writes, until `go` exists. */
async function stalledWriter(folder) {
  const child = inProcess(
    folder,
    `import fs from 'node:fs';
    import { syncBuiltinESMExports } from 'node:module';
    const { renameSync } = fs;
    fs.renameSync = (from, to) => {
      if (to.endsWith('/a')) fs.writeSync(1, 'holding');
      while (to.endsWith('/a') && !fs.existsSync(store.location + '/go'))
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
      renameSync(from, to);
    };
    syncBuiltinESMExports();
    process.exitCode = (await store.replace('a', Buffer.from('stalled'), undefined)) ? 10 : 11;`,
  );
  await once(child.stdout, 'data');
  return child;
}

test('processes that wait together for the lock of a killed one lose no update', async () => {
  const folder = scratchFolder('store');
  (await stalledWriter(folder)).kill('SIGKILL');
  const counting = `for (let step = 0; step < 50; step++)
    await new Document(store, 'a').update((stored) => ({ count: (stored?.count ?? 0) + 1 }));`;
  const exits = await Promise.all([1, 2, 3].map(() => once(inProcess(folder, counting), 'exit')));
  expect(exits.map(([code]) => code)).toEqual([0, 0, 0]);
  expect(JSON.parse((await new FolderStore(folder).get('a')).bytes).content).toEqual({ count: 150 });
  expect(readdirSync(folder)).toEqual(['a']);
});

test('a process that stalls under the lock does not overwrite the one that went on without it', async () => {
  const folder = scratchFolder('store');
  const [store, stalled] = [new FolderStore(folder), await stalledWriter(folder)];
  expect(await store.replace('a', Buffer.from('went on'), undefined)).toBeDefined();
  writeFileSync(join(folder, 'go'), '');
  expect((await once(stalled, 'exit'))[0]).toBe(11);
  expect(String((await store.get('a')).bytes)).toBe('went on');
});
