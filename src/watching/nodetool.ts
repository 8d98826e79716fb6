import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { TableName } from '../cql/schema.js';
import { withoutWordsOf } from './secrets.js';

export interface NodeInfo {
  id: string;
  /** Changes when the node restarts. */
  generation: string;
  /** The size of its live SSTables, if it says. */
  loadBytes?: number;
}

export interface Finished {
  isSuccess: boolean;
  output: string;
}

/** Runs a line in a shell, with `args` after it as plain text. Undefined when it has not ended in time. */
export type RunLine = (line: string, args: string[], timeoutMs: number) => Promise<Finished | undefined>;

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
    private readonly runLine = runHere(),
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
    const text = await this.run(['datapaths', 'system_traces.events']).catch((error: unknown) =>
      error instanceof NodetoolError ? '' : Promise.reject(error),
    );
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

  private async run(args: string[], timeoutMs = QUESTION_MS): Promise<string> {
    const finished = await this.runLine(this.command, args, timeoutMs);
    if (finished?.isSuccess) return finished.output;
    const lines = finished?.output.split('\n') ?? ['it gave no answer in time'];
    const said = lines.find((each) => each.trim() && !/^(Picked up|WARN)/.test(each)) ?? 'it gave no reason';
    const cause = withoutWordsOf(this.command, said.trim()).slice(0, LONGEST_CAUSE);
    throw new NodetoolError(`nodetool ${args[0]} failed: ${cause.replace(/\.$/, '')}`);
  }
}

/** For a watcher that runs on its node. */
export function runHere(signal?: AbortSignal): RunLine {
  return async (line, args, timeout) => {
    try {
      const { stdout } = await promisify(execFile)('sh', ['-c', `${line} "$@"`, 'nodetool', ...args], {
        timeout,
        signal,
      });
      return { isSuccess: true, output: stdout };
    } catch (error) {
      signal?.throwIfAborted();
      const { stderr = '', stdout = '', killed } = error as { stderr?: string; stdout?: string; killed?: boolean };
      return killed ? undefined : { isSuccess: false, output: `${stderr}\n${stdout}` };
    }
  };
}
