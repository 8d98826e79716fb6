import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { componentName, descriptorsIn } from '../../../src/formats/sstable/components.js';
import { readChanges } from '../../../src/formats/sstable/read-changes.js';
import { parseStatistics } from '../../../src/formats/sstable/statistics-file.js';
import { nodetoolOf } from '../watching/nodetool.js';
import { tableFolders } from '../watching/watchers.js';

/** An SSTable held in memory, where a test can damage it and see how it is read. */
export class LoadedSstable {
  reads = [];
  openFiles = 0;

  constructor(descriptor, parts, dataPath) {
    Object.assign(this, { descriptor, parts, dataPath });
    this.statistics = parseStatistics(parts.Statistics, descriptor);
  }

  /** A copy in which these components have other bytes. */
  with(parts) {
    return new LoadedSstable(this.descriptor, { ...this.parts, ...parts });
  }

  get codec() {
    const info = this.parts.CompressionInfo;
    return info ? info.toString('utf8', 2, 2 + info.readUInt16BE()) : 'none';
  }

  async open(component) {
    const bytes = this.parts[component];
    if (!bytes) throw Object.assign(new Error(`There is no ${component}`), { code: 'ENOENT' });
    this.openFiles++;
    const read = async (position, length) => {
      this.reads.push({ component, length });
      return Buffer.from(bytes.subarray(position, position + length));
    };
    return { size: bytes.length, read, close: async () => void this.openFiles-- };
  }

  async changes(wantsRows = true) {
    const blocks = [];
    for await (const block of readChanges(this, this.statistics, wantsRows)) blocks.push(block);
    return blocks.flat();
  }
}

function load(folder, descriptor) {
  const names = readdirSync(folder).filter((name) => name.startsWith(`${descriptor.name}-`) && name.endsWith('.db'));
  const parts = names.map((name) => [/(\w+)\.db$/.exec(name)[1], readFileSync(join(folder, name))]);
  return new LoadedSstable(descriptor, Object.fromEntries(parts), join(folder, componentName(descriptor, 'Data')));
}

/** Flushes and compacts a keyspace. Gives a function that gives a table's `flushed` files, and its one `compacted`. */
export async function writeOut(node, keyspace) {
  await nodetoolOf(node).flush(keyspace);
  await nodetoolOf(node).compact(keyspace);
  return (table) => {
    const [folder] = tableFolders(node, keyspace, table);
    const links = descriptorsIn(readdirSync(join(folder, 'backups')));
    const generationOf = ({ name }) => Number(name.split('-')[1]);
    const [newest] = descriptorsIn(readdirSync(folder)).sort((a, b) => generationOf(b) - generationOf(a));
    return { flushed: links.map((link) => load(join(folder, 'backups'), link)), compacted: load(folder, newest) };
  };
}
