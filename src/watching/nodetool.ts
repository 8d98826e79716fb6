import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { TableName } from '../cql/schema.js';

export interface NodeInfo {
  id: string;
  /** Changes when the node restarts. */
  generation: string;
  /** The size of its live SSTables, if it says. */
  loadBytes?: number;
}

const QUESTION_MS = 60_000;
const FLUSH_MS = 600_000;
const LONGEST_CAUSE = 200;
// What tablestats prints for so many stays well under 1 MB.
const TABLES_AT_ONCE = 300;
const UNITS = ['B', 'K', 'M', 'G', 'T'];

export class NodetoolError extends Error {
  override name = 'NodetoolError';
}

/** The few things that a watcher asks of its node. Only the flush changes anything. */
export class Nodetool {
  /** `command` is a line for the shell. It may hold a password, so no message repeats it. */
  constructor(
    private readonly command: string,
    private readonly signal?: AbortSignal,
  ) {}

  async info(): Promise<NodeInfo> {
    const text = await this.run(['info']);
    const id = /^ID\s*:\s*([0-9a-f-]{36})\s*$/m.exec(text)?.[1];
    const generation = /^Generation No\s*:\s*(\d+)/m.exec(text)?.[1];
    if (!id || !generation) throw new NodetoolError('nodetool info gave no host id and generation');
    const [, size, unit = ''] = /^Load\s*:\s*([\d.,]+) (\w)/m.exec(text) ?? [];
    const scale = 1024 ** UNITS.indexOf(unit.toUpperCase());
    return { id, generation, loadBytes: size === undefined ? undefined : Number(size.replace(',', '.')) * scale };
  }

  async areBackupsOn(): Promise<boolean> {
    return /^running\s*$/m.test(await this.run(['statusbackup']));
  }

  /** Undefined before Cassandra 4.1, which cannot say. */
  async listDataFolders(): Promise<string[] | undefined> {
    const text = await this.run(['datapaths', 'system_traces.events']).catch(() => '');
    return text.match(/\S.*(?=\/system_traces\/events-)/g) ?? undefined;
  }

  /** How many live SSTables each has, in the order given. */
  async countSstables(tables: TableName[]): Promise<number[]> {
    const names = tables.map(({ keyspace, name }) => `${keyspace}.${name}`);
    const counts = new Map<string, number>();
    for (let start = 0; start < names.length; start += TABLES_AT_ONCE) {
      const text = await this.run(['tablestats', ...names.slice(start, start + TABLES_AT_ONCE)], FLUSH_MS);
      for (const section of text.split(/^Keyspace ?: /m)) {
        const keyspace = /^\w+/.exec(section)?.[0];
        for (const [, name, count] of section.matchAll(/Table: (\w+)\s+SSTable count: (\d+)/g))
          counts.set(`${keyspace}.${name}`, Number(count));
      }
    }
    const missing = names.find((name) => !counts.has(name));
    if (missing) throw new NodetoolError(`nodetool tablestats gave no count of SSTables for ${missing}`);
    return names.map((name) => counts.get(name)!);
  }

  async flush(keyspace: string, tables: string[]): Promise<void> {
    await this.run(['flush', keyspace, ...tables], FLUSH_MS);
  }

  /** Names reach the shell as arguments, never as part of its line. */
  private async run(args: string[], timeout = QUESTION_MS): Promise<string> {
    const line = ['-c', `${this.command} "$@"`, 'nodetool', ...args];
    try {
      return (await promisify(execFile)('sh', line, { timeout, signal: this.signal })).stdout;
    } catch (error) {
      this.signal?.throwIfAborted();
      const { stderr = '', stdout = '', killed } = error as { stderr?: string; stdout?: string; killed?: boolean };
      const said = `${stderr}\n${stdout}`.split('\n').find((each) => each.trim() && !/^(Picked up|WARN)/.test(each));
      const cause = killed
        ? 'it gave no answer in time'
        : (said?.trim().slice(0, LONGEST_CAUSE) ?? 'it gave no reason');
      throw new NodetoolError(`nodetool ${args[0]} failed: ${cause.replace(/\.$/, '')}`);
    }
  }
}
