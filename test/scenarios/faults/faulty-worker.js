// A worker process whose store is faulty for as long as the file `storm` lies in it.

import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { serveParent } from '../../../dist/embedding/workers/serve-parent.js';
import { FolderStore } from '../../../dist/store/folder-store.js';
import { faultyStore } from './faulty-store.js';

serveParent(async (folder) => {
  const [storm, seed] = [join(folder, 'storm'), readFileSync(join(folder, 'seed'))];
  let draws = 0;
  const random = () => createHash('sha1').update(`${seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
  return faultyStore(new FolderStore(folder), { strikes: (_kind, chance) => existsSync(storm) && random() < chance });
});
