import { createRequire } from 'node:module';
import type { MultiBar, SingleBar } from 'cli-progress';
import type { MigrationStatus, TableStatus } from '../../model/status-schema.js';
import { formatCount, formatSeconds } from '../../presentation/format.js';
import { printable, tell } from './terminal.js';

export interface ProgressDisplay {
  show(status: MigrationStatus): void;
  close(): void;
}

interface Line {
  name: string;
  progress: number;
  detail: string;
}

const VERBS = { copy: 'copying', verify: 'verifying', scan: 'scanning', apply: 'applying' };
const PLAIN_EVERY_MS = 5000;
const RATE_WINDOW_MS = 10_000;
const MOST_LINES = 12;

/** A bar for each table on a terminal, and plain lines anywhere else. Warnings are told as they come. */
export function openProgress(warn: (warning: string, say: (line: string) => void) => void): ProgressDisplay {
  const display = process.stderr.isTTY ? new Bars() : new PlainLines();
  const samples: { at: number; status: MigrationStatus }[] = [];
  let isClosed = false;
  return {
    show(status) {
      if (isClosed || status.exitCode !== undefined) return;
      for (const warning of status.warnings) warn(warning, (line) => display.say(line));
      const now = Date.now();
      samples.push({ at: now, status });
      while (now - samples[0]!.at > RATE_WINDOW_MS || samples[0]!.status.phase !== status.phase) samples.shift();
      if (status.phase) display.draw(linesOf(status, samples[0]!.status, (now - samples[0]!.at) / 1000));
    },
    close() {
      if (!isClosed) display.close();
      isClosed = true;
    },
  };
}

function linesOf(status: MigrationStatus, earlier: MigrationStatus, seconds: number): Line[] {
  const lineOf = (table: TableStatus): Line => {
    const before = earlier.tables.find(({ name }) => name === table.name) ?? table;
    const parts = [`${table.progress < 1 ? VERBS[status.phase!] : 'done'} ${formatCount(table.rowsInPhase)} rows`];
    if (table.progress < 1 && table.progress > before.progress) {
      parts.push(`${formatCount((table.rowsInPhase - before.rowsInPhase) / seconds)}/s`);
      parts.push(`${formatSeconds((seconds * (1 - table.progress)) / (table.progress - before.progress))} left`);
    }
    return { name: printable(table.name), progress: table.progress, detail: parts.join(', ') };
  };
  const { tables, progress } = status;
  // An app of an earlier release lists every table, and does not count them.
  const { total, done } = status.tableCounts ?? {
    total: tables.length,
    done: tables.filter((table) => table.progress === 1).length,
  };
  if (total <= MOST_LINES) return tables.map(lineOf);
  const active = tables.filter(({ ranges }) => ranges.running > 0).slice(0, MOST_LINES - 1);
  return [{ name: 'all tables', progress, detail: `${done} of ${total} done` }, ...active.map(lineOf)];
}

class PlainLines {
  private drawnAt = Date.now() - PLAIN_EVERY_MS / 2;
  private readonly drawn = new Map<string, string>();

  say = tell;

  draw(lines: Line[]): void {
    if (Date.now() - this.drawnAt < PLAIN_EVERY_MS) return;
    this.drawnAt = Date.now();
    for (const { name, progress, detail } of lines) {
      if (this.drawn.get(name) !== detail) tell(`${name}: ${Math.floor(100 * progress)}%, ${detail}`);
      this.drawn.set(name, detail);
    }
  }

  close(): void {
    this.drawn.clear();
  }
}

class Bars {
  private readonly bars: SingleBar[] = [];
  private readonly group: MultiBar;

  constructor() {
    const { MultiBar, Presets } = createRequire(import.meta.url)('cli-progress') as typeof import('cli-progress');
    const format = '{name} {bar} {percentage}% {detail}';
    this.group = new MultiBar(
      { format, barsize: 20, autopadding: true, clearOnComplete: true, linewrap: null },
      Presets.shades_grey,
    );
  }

  say(line: string): void {
    if (this.bars.length === 0) tell(line);
    else this.group.log(`${printable(line)}\n`);
  }

  draw(lines: Line[]): void {
    const width = Math.max(...lines.map(({ name }) => name.length));
    for (const bar of this.bars.splice(lines.length)) this.group.remove(bar);
    for (const [position, { name, progress, detail }] of lines.entries()) {
      const fields = { name: name.padEnd(width), detail };
      this.bars[position] ??= this.group.create(1000, 0, fields);
      this.bars[position].update(Math.floor(1000 * progress), fields);
    }
  }

  close(): void {
    if (this.bars.length > 0) this.group.stop();
  }
}

/** For work whose size is not known: a running count, now and then. */
export function countingProgress(verb: string): (rows: number) => void {
  let toldAt = Date.now();
  return (rows) => {
    if (Date.now() - toldAt < PLAIN_EVERY_MS) return;
    toldAt = Date.now();
    tell(`${formatCount(rows)} rows ${verb} so far`);
  };
}
